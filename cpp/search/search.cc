#include "search/search.h"

#include "base/hash.h"

namespace sinter_peel {
namespace {

// A basis that is not needed mostly lends its evidence, and need not list rivals.
constexpr size_t kFaultsPerEventIfUnneeded = 7;
constexpr int kGrowthPercentWhenLost = 140;

// The estimate of a distance is 1 where the model has none.
constexpr size_t kLeastSpareDistance = 6;

// An answer that the trust rule refuses even then is most likely wrong, and gets all the patience.
constexpr TrustRule::Doubt kNoDoubt = 100;

// A fault's link with the other basis's answer lists it, and a little more surely than by weight.
constexpr int kLinkPercent = 150;

// A review draws its handicaps and memory strengths apart from the search that it checks.
constexpr int kFirstReviewVariant = 32;

// With a rival this near, no other would tell much more.
constexpr int kTellingLead = 4 * kWeightPerNat;

// A rival is as hard to find as it is large, so patience goes with the distance.
int patience(int distance) { return distance - 4; }

// Where a search need not be thorough, many shots of a small distance reach it, and fail anyway.
int hasty_rounds(int distance, bool has_settled) {
  return std::max(2, 2 * (distance - 5)) + (has_settled ? 0 : 2);
}

}  // namespace

Search::Search(const Basis& basis, const Kernel& kernel)
    : full_effort_(kOneBasisEffort), pool_(basis.model()), lanes_(kernel) {
  sides_.emplace_back(basis);
}

Search::Search(std::array<const Basis*, 2> bases, const Coupling& coupling, const Kernel& kernel)
    : full_effort_(bases[0]->trust.has_boundary() ? kBoundaryEffort : kJointEffort),
      coupling_(&coupling),
      joint_graph_(coupling),
      pairing_(coupling),
      pool_(coupling.model),
      lanes_(kernel) {
  for (const Basis* basis : bases) sides_.emplace_back(*basis);
}

bool Search::run(const Request& request, Interrupt& interrupt) {
  effort_ = full_effort_.aimed_at(request.aim);
  start(request, interrupt);
  const std::optional<uint64_t> first_label = pool_.leading_label();
  const bool is_small = offer_pairs(interrupt);
  findings_ = {.has_searched = true};
  rests_on_osd_ = pool_.empty();
  is_calm_ = is_hopeless_ = false;
  rank(false);
  if (!request.marginals.empty()) {
    sides_[0].shortlist_.blend(request.marginals);
    sides_[0].shortlist_.insist_on(sides_[0].answer);
  }
  if (request.aim == Aim::kReview) {
    review(request, first_label.value(), interrupt);
    return true;
  }
  improve(request, interrupt);
  if (pool_.empty()) return false;
  // Adding up classes could answer an error of two faults with something heavier.
  const bool adds_up = !is_small && request.aim != Aim::kAnyAnswer;
  const Row answer = adds_up ? pool_.likeliest(interrupt) : pool_.lightest();
  adopt(answer);
  if (request.weighs_rivals) {
    const FaultModel& model = coupling_ ? coupling_->model : sides_[0].basis_.model();
    findings_.rival_odds = pool_.odds_against(model.label_of(answer), interrupt);
  }
  return true;
}

void Search::improve(const Request& request, Interrupt& interrupt) {
  for (int round = 0, calm = 0; round < effort_.max_rounds; ++round) {
    const std::optional<uint64_t> leader = pool_.leading_label();
    const int iterations = run_round(round, round, interrupt);
    if (pool_.empty()) continue;
    if (request.aim == Aim::kAnyAnswer) return;
    calm = leader == pool_.leading_label() ? calm + 1 : 0;
    const int needed = calm_rounds_needed(request.num_fired, iterations, round);
    is_calm_ = calm >= needed;
    if (is_calm_ || request.aim == Aim::kGlance) return;
    const bool has_settled = num_settled() >= num_wanted(round);
    if (!request.is_thorough &&
        round + 1 >= hasty_rounds(sides_[0].basis_.distance.faults, has_settled))
      return;
  }
}

void Search::review(const Request& request, uint64_t label, Interrupt& interrupt) {
  const int max_rounds =
      std::clamp(patience(sides_[0].basis_.distance.faults) / 2, 1, effort_.max_rounds);
  for (int round = 0; round < max_rounds; ++round) {
    const int iterations = run_round(round, kFirstReviewVariant + round, interrupt);
    const TrustRule::Doubt doubt =
        TrustRule::after_search(iterations, round, effort_.doubt_percent);
    if (pool_.leading_label() != label || pool_.lead() < kTellingLead ||
        is_trusted(request.num_fired, doubt))
      break;
  }
  findings_.rival_odds = pool_.odds_against(label, interrupt);
}

int Search::num_wanted(int round) const {
  return std::min<int>(kLanes, effort_.answers.in_round(round));
}

// Returns the number of iterations.
int Search::run_round(int round, int variant, Interrupt& interrupt) {
  if (round > 0) rank(true);
  connect();
  if (!pool_.empty()) handicap(variant);
  findings_.iterations = run_lanes(round, variant, interrupt);
  findings_.rounds = round + 1;
  rests_on_osd_ &= num_settled() == 0;
  int osd_runs = std::min(effort_.osd_runs.in_round(round), num_wanted(round) - num_settled());
  for_each_bit(unsettled(), [&](uint32_t lane) {
    if (osd_runs-- > 0) finish_lane(lane, interrupt);
  });
  if (!pool_.empty()) adopt(pool_.lightest());
  return findings_.iterations;
}

int Search::calm_rounds_needed(uint32_t num_fired, int iterations, int round) {
  is_hopeless_ = false;
  int needed = pool_.lead() < effort_.near_rival ? effort_.calm_if_near : 0;
  const int most = patience(sides_[0].basis_.distance.faults);
  const TrustRule::Doubt doubt = TrustRule::after_search(iterations, round, effort_.doubt_percent);
  if (!is_trusted(num_fired, doubt)) {
    is_hopeless_ = is_hopeless(num_fired);
    needed = is_hopeless_ ? std::max(most, effort_.calm_if_doubtful) : effort_.calm_if_doubtful;
  }
  return std::min(needed, std::max(effort_.least_patience, most));
}

bool Search::is_trusted(uint32_t num_fired, TrustRule::Doubt doubt) {
  const auto rival = coupling_ ? TrustRule::Rival::kLighterInBoth : TrustRule::Rival::kLighter;
  return !has_doubtful_faults({rival, doubt, num_fired});
}

bool Search::is_hopeless(uint32_t num_fired) {
  return has_doubtful_faults({TrustRule::Rival::kLighter, kNoDoubt, num_fired});
}

bool Search::has_doubtful_faults(const TrustRule::Question& question) {
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    Side& side = sides_[basis];
    if (!side.is_needed_) continue;
    if (coupling_) pairing_->measure_support({sides_[0].answer, sides_[1].answer}, basis, support_);
    // The search has sought that support, so it counts for less.
    for (int& support : support_) support /= 2;
    if (!side.trust_.find_doubtful(side.answer, side.syndrome, question, {0, support_}).empty())
      return true;
  }
  return false;
}

void Search::start(const Request& request, Interrupt& interrupt) {
  const auto distance = static_cast<size_t>(sides_[0].basis_.distance.faults);
  // A stream's window counts later detectors as observables, which short cycles flip harmlessly.
  pool_.clear(distance / 2 + 1);
  // The joint graph's ties read one detector past the last.
  syndrome_.words.assign(sides_[0].syndrome.words.size() + 1, 0);
  for (size_t basis = 0; basis < sides_.size(); ++basis) {
    Side& side = sides_[basis];
    for (size_t i = 0; i < side.syndrome.words.size(); ++i) {
      syndrome_.words[i] |= side.syndrome.words[i];
    }
    side.is_needed_ = request.needed[basis];
    side.list_size_ =
        side.syndrome.count() *
            (side.is_needed_ ? effort_.faults_per_event : kFaultsPerEventIfUnneeded) +
        (side.is_needed_ ? effort_.spare_faults * std::max(distance, kLeastSpareDistance) : 0);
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
    shortlist.note_faults(side.answer);
    if (has_run) {
      for (size_t place = 1; place < pool_.num_classes(); ++place) {
        if (coupling_) coupling_->halve(pool_.lightest_of(place), basis, side.candidate_);
        shortlist.note_faults(coupling_ ? side.candidate_ : pool_.lightest_of(place));
      }
      shortlist.note_lanes(lanes_, *graph_, side.section_);
      const int percent =
          pool_.empty() || is_hopeless_ ? kGrowthPercentWhenLost : effort_.list_growth_percent;
      side.list_size_ = side.list_size_ * static_cast<size_t>(percent) / 100;
    }
    shortlist.rank_by_evidence(side.syndrome);
    if (!coupling_) continue;
    for (Fault other : sides_[!basis].answer) {
      for (uint32_t number : coupling_->links_of[!basis][other]) {
        const Coupling::Link& link = coupling_->links[number];
        shortlist.promote(link.halves[basis],
                          std::max(0, coupling_->saving(link)) * kLinkPercent / 100);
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

void Search::handicap(int variant) {
  for (const Side& side : sides_) {
    if (!side.is_needed_) continue;
    const Row listed = side.section_.variables.of(Row(graph_->faults));
    for (Fault fault : side.answer) {
      const auto place = std::ranges::lower_bound(listed, fault);
      if (place == listed.end() || *place != fault) continue;
      const uint64_t draw = scramble(uint64_t{fault} << 8 | static_cast<uint64_t>(variant));
      lanes_.add_handicap(
          side.section_.variables.begin + static_cast<uint32_t>(place - listed.begin()),
          static_cast<LaneMask>(draw) & effort_.handicapped_lanes, effort_.handicap);
    }
  }
}

// Returns the number of iterations.
int Search::run_lanes(int round, int variant, Interrupt& interrupt) {
  const int wanted = num_wanted(round);
  constexpr int kMaxLegs = 5;
  const int num_legs = std::min(kMaxLegs, 1 + round * effort_.legs_per_three_rounds / 3);
  for (Side& side : sides_) side.unsettled_ = kAllLanes;
  int iteration = 0;
  for (; iteration < num_legs * effort_.iterations && num_settled() < wanted; ++iteration) {
    const int number = variant * kMaxLegs + iteration / effort_.iterations;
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
