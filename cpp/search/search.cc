#include "search/search.h"

#include "base/hash.h"

namespace sinter_peel {
namespace {

// A basis that is not needed mostly lends its evidence, and need not list rivals.
constexpr size_t kFaultsPerEventIfUnneeded = 7;
constexpr int kGrowthPercentWithNoAnswer = 140;

// About half of a fault's weight: enough to tip a close call, and not to hide a clear answer.
constexpr Weight kHandicap = 3 * kWeightPerNat;

// An answer that the trust rule refuses even with this much of the doubt is most likely wrong.
constexpr int kHopelessPercent = 40;

// A rival is as hard to find as it is large, so patience goes with the distance.
int patience(int distance) { return distance - 4; }

// Where a search need not be thorough, many shots of a small distance reach it, and fail anyway.
int hasty_rounds(int distance, bool has_settled) {
  return std::max(2, 2 * (distance - 5)) + (has_settled ? 0 : 2);
}

}  // namespace

Search::Search(const Basis& basis, const Kernel& kernel)
    : effort_(kOneBasisEffort), pool_(basis.model()), lanes_(kernel) {
  sides_.emplace_back(basis);
}

Search::Search(std::array<const Basis*, 2> bases, const Coupling& coupling, const Kernel& kernel)
    : effort_(bases[0]->trust.has_boundary() ? kBoundaryEffort : kJointEffort),
      coupling_(&coupling),
      joint_graph_(coupling),
      pairing_(coupling),
      pool_(coupling.model),
      lanes_(kernel) {
  for (const Basis* basis : bases) sides_.emplace_back(*basis);
}

bool Search::run(const Request& request, Interrupt& interrupt) {
  start(request, interrupt);
  const bool is_small = offer_pairs(interrupt);
  rests_on_osd_ = pool_.empty();
  if (request.marginals.empty()) {
    rank(false);
  } else {
    sides_[0].shortlist_.rank_by_marginals(request.marginals);
    sides_[0].shortlist_.insist_on(sides_[0].answer);
  }
  for (int round = 0, calm = 0; round < effort_.max_rounds; ++round) {
    if (round > 0) rank(true);
    connect();
    const std::optional<uint64_t> leader = pool_.leading_label();
    if (leader) handicap(round);
    const int wanted =
        request.any_will_do ? 1 : std::min<int>(kLanes, effort_.answers.in_round(round));
    const int iterations = run_lanes(round, wanted, interrupt);
    rests_on_osd_ &= num_settled() == 0;
    int osd_runs = std::min(effort_.osd_runs.in_round(round), wanted - num_settled());
    for_each_bit(unsettled(), [&](uint32_t lane) {
      if (osd_runs-- > 0) finish_lane(lane, interrupt);
    });
    if (pool_.empty()) continue;

    adopt(pool_.lightest());
    if (request.any_will_do) return true;
    calm = leader == pool_.leading_label() ? calm + 1 : 0;
    if (calm >= calm_rounds_needed(request.num_fired, TrustRule::after_search(iterations, round)))
      break;
    if (!request.is_thorough &&
        round + 1 >= hasty_rounds(sides_[0].basis_.distance.faults, num_settled() >= wanted))
      break;
  }
  // Adding up classes could answer an error of two faults with something heavier.
  if (!pool_.empty() && !is_small) adopt(pool_.likeliest(interrupt));
  return !pool_.empty();
}

int Search::calm_rounds_needed(uint32_t num_fired, TrustRule::Doubt doubt) {
  int needed = pool_.lead() < effort_.near_rival ? effort_.calm_if_near : 0;
  if (!is_trusted(num_fired, doubt)) {
    const bool is_hopeless = !is_trusted(num_fired, doubt * kHopelessPercent / 100);
    needed = is_hopeless ? effort_.calm_if_hopeless : effort_.calm_if_doubtful;
  }
  return std::min(needed,
                  std::max(effort_.least_patience, patience(sides_[0].basis_.distance.faults)));
}

bool Search::is_trusted(uint32_t num_fired, TrustRule::Doubt doubt) {
  const auto rival = coupling_ ? TrustRule::Rival::kLighterInBoth : TrustRule::Rival::kLighter;
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    Side& side = sides_[basis];
    if (!side.is_needed_) continue;
    if (coupling_) pairing_->measure_support({sides_[0].answer, sides_[1].answer}, basis, support_);
    // The search has sought that support, so it counts for less.
    for (int& support : support_) support /= 2;
    if (!side.trust_
             .find_doubtful(side.answer, side.syndrome, {rival, doubt, num_fired}, {0, support_})
             .empty())
      return false;
  }
  return true;
}

void Search::start(const Request& request, Interrupt& interrupt) {
  // A stream's window counts later detectors as observables, which short cycles flip harmlessly.
  pool_.clear(static_cast<size_t>(sides_[0].basis_.distance.faults) / 2 + 1);
  // The joint graph's ties read one detector past the last.
  syndrome_.words.assign(sides_[0].syndrome.words.size() + 1, 0);
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    Side& side = sides_[basis];
    for (size_t i = 0; i < side.syndrome.words.size(); ++i) {
      syndrome_.words[i] |= side.syndrome.words[i];
    }
    side.is_needed_ = request.needed[basis];
    side.list_size_ = side.syndrome.count() *
                          (side.is_needed_ ? effort_.faults_per_event : kFaultsPerEventIfUnneeded) +
                      (side.is_needed_ ? effort_.spare_faults : 0);
    side.shortlist_.restrict_to(side.faults);
    std::ranges::sort(side.answer);
    side.candidate_ = side.answer;
  }
  if (sides_[0].is_explained) offer_candidates(interrupt);
}

// Offers every answer with at most two faults in each basis. False if there is none.
bool Search::offer_pairs(Interrupt& interrupt) {
  constexpr uint32_t kMaxPairs = 64;  // Of basis 1, which bounds the product.
  for (Side& side : sides_) {
    const uint32_t num_fired = side.syndrome.count();
    if (!side.basis_.symptoms.can_fire(num_fired, 2)) return false;
    side.pairs_.truncate(0);
    if (num_fired == 0) side.pairs_.end_row();
    side.basis_.symptoms.for_each_pair(SymptomIndex::symptom_of(side.syndrome), [&](Row pair) {
      if (side.faults.has(pair.front()) && side.faults.has(pair.back())) side.pairs_.add_row(pair);
    });
    if (side.pairs_.size() == 0) return false;
  }
  const uint32_t num_others = coupling_ ? std::min(kMaxPairs, sides_[1].pairs_.size()) : 1;
  for (uint32_t i = 0; i < sides_[0].pairs_.size() * num_others; ++i) {
    const std::array rows{i / num_others, i % num_others};
    for (size_t basis = 0; basis < sides_.size(); ++basis) {
      const Row pair = sides_[basis].pairs_[rows[basis]];
      sides_[basis].candidate_.assign(pair.begin(), pair.end());
    }
    offer_candidates(interrupt);
  }
  adopt(pool_.lightest());
  return true;
}

// The lanes that have yet to explain some needed basis.
LaneMask Search::unsettled() const {
  LaneMask lanes = 0;
  for (const Side& side : sides_) lanes |= side.is_needed_ ? side.unsettled_ : 0;
  return lanes;
}

int Search::num_settled() const { return static_cast<int>(count_bits(~unsettled())); }

void Search::rank(bool has_run) {
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    Side& side = sides_[basis];
    Shortlist& shortlist = side.shortlist_;
    shortlist.forget_evidence();
    if (!pool_.empty()) shortlist.note_faults(side.answer);
    if (has_run) {
      for (size_t place = 1; place < pool_.num_classes(); ++place) {
        if (coupling_) coupling_->halve(pool_.lightest_of(place), basis, side.candidate_);
        shortlist.note_faults(coupling_ ? side.candidate_ : pool_.lightest_of(place));
      }
      shortlist.note_lanes(lanes_, *graph_, side.section_);
      const int percent = pool_.empty() ? kGrowthPercentWithNoAnswer : effort_.list_growth_percent;
      side.list_size_ = side.list_size_ * static_cast<size_t>(percent) / 100;
    }
    shortlist.rank_by_evidence(side.syndrome);
    if (!coupling_) continue;
    for (Fault other : sides_[!basis].answer) {
      for (uint32_t number : coupling_->links_of[!basis][other]) {
        const Coupling::Link& link = coupling_->links[number];
        shortlist.promote(link.halves[basis], std::max(0, coupling_->saving(link)) * 3 / 2);
      }
    }
  }
}

void Search::connect() {
  std::array<const BpGraph*, 2> lists{};
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    lists[basis] =
        &sides_[basis].shortlist_.choose(sides_[basis].list_size_, sides_[basis].syndrome);
  }
  if (coupling_) {
    graph_ = &joint_graph_->connect(lists);
    for (size_t basis = 0; basis < 2; ++basis)
      sides_[basis].section_ = joint_graph_->section(basis);
  } else {
    graph_ = lists[0];
    sides_[0].section_ = graph_->section();
  }
  lanes_.attach(*graph_);
  lanes_.start(kAllLanes, syndrome_);
}

void Search::handicap(int round) {
  for (const Side& side : sides_) {
    if (!side.is_needed_) continue;
    const Row listed = side.section_.variables.of(Row(graph_->faults));
    for (Fault fault : side.answer) {
      const auto place = std::ranges::lower_bound(listed, fault);
      if (place == listed.end() || *place != fault) continue;
      const uint64_t draw = scramble(uint64_t{fault} << 8 | static_cast<uint64_t>(round));
      lanes_.add_handicap(
          {side.section_.variables.begin + static_cast<uint32_t>(place - listed.begin()),
           static_cast<LaneMask>(draw) & effort_.handicapped_lanes, kHandicap});
    }
  }
}

// Returns the number of iterations.
int Search::run_lanes(int round, int wanted, Interrupt& interrupt) {
  constexpr int kMaxLegs = 5;
  const int num_legs = std::min(kMaxLegs, 1 + round * effort_.legs_per_three_rounds / 3);
  for (Side& side : sides_) side.unsettled_ = kAllLanes;
  int iteration = 0;
  for (; iteration < num_legs * effort_.iterations && num_settled() < wanted; ++iteration) {
    const int number = round * kMaxLegs + iteration / effort_.iterations;
    if (iteration % effort_.iterations == 0) lanes_.restart(kAllLanes);
    lanes_.iterate(kAllLanes, coupling_ ? Leg::joint(number) : Leg::relay(number), interrupt);
    collect(interrupt);
  }
  return iteration;
}

// Offers the answers of the lanes that have newly explained a basis.
void Search::collect(Interrupt& interrupt) {
  std::array<LaneMask, 2> solved{};
  LaneMask news = 0;
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    Side& side = sides_[basis];
    solved[basis] = lanes_.satisfying(side.section_);
    news |= solved[basis] & side.unsettled_;
    side.unsettled_ &= ~solved[basis];
  }
  for_each_bit(news, [&](uint32_t lane) {
    for (size_t basis = 0; basis < sides_.size(); ++basis) {
      Side& side = sides_[basis];
      if ((solved[basis] >> lane) & 1) {
        lanes_.read_answer(lane, side.section_, side.candidate_);
      } else {
        side.candidate_ = side.answer;
      }
    }
    offer_candidates(interrupt);
  });
  if (news != 0) adopt(pool_.lightest());
}

// Basis 1 goes first, so that basis 0 can be weighed by what it found.
void Search::finish_lane(uint32_t lane, Interrupt& interrupt) {
  lanes_.read_marginals(lane, marginals_);
  for (size_t basis = sides_.size(); basis-- > 0;) {
    Side& side = sides_[basis];
    Osd::Problem problem{side.basis_.model().weights,
                         side.section_.variables.of(Row(graph_->faults)),
                         side.section_.variables.of(std::span<const Weight>(marginals_)),
                         side.section_.checks.size()};
    if (coupling_ && basis == 0) {
      coupling_->weigh_given(sides_[1].candidate_, weights_);
      problem.weights = weights_;
    }
    if (osd_.solve(side.basis_.model(), problem, side.syndrome, side.candidate_, interrupt))
      continue;
    if (side.is_needed_) return;
    side.candidate_ = side.answer;
  }
  offer_candidates(interrupt);
}

void Search::offer_candidates(Interrupt& interrupt) {
  if (!coupling_) return pool_.offer(sides_[0].candidate_, interrupt);
  pairing_->join({sides_[0].candidate_, sides_[1].candidate_}, joined_);
  pool_.offer(joined_, interrupt);
}

void Search::adopt(Row answer) {
  if (!coupling_) return sides_[0].answer.assign(answer.begin(), answer.end());
  for (size_t basis = 0; basis < 2; ++basis) coupling_->halve(answer, basis, sides_[basis].answer);
}

}  // namespace sinter_peel
