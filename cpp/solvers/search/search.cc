#include "solvers/search/search.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr int kIterationsPerLook = 2;  // A look at the lanes costs a third of an iteration.

}  // namespace

Search::Search(std::array<const Basis*, 2> bases, const Coupling* coupling,
               const Arithmetic& arithmetic)
    : tuning_(arithmetic.tuning),
      arithmetic_(arithmetic),
      coupling_(coupling),
      model_(coupling ? coupling->model : bases[0]->model()),
      pool_(model_, tuning_.close_call / 2),
      lanes_(arithmetic),
      osd_(tuning_.osd_columns) {
  sides.emplace_back(*bases[0], tuning_);
  if (!coupling) return;
  sides.emplace_back(*bases[1], tuning_);
  joint_graph_.emplace(*coupling);
  pairing_.emplace(*coupling);
}

void Search::open(size_t least_logical, Interrupt& interrupt) {
  pool_.clear(least_logical);
  graph_ = nullptr;
  // The joint graph's ties read one detector past the last.
  syndrome_.words.assign(sides[0].syndrome.words.size() + 1, 0);
  for (Side& side : sides) {
    for (size_t i = 0; i < side.syndrome.words.size(); ++i) {
      syndrome_.words[i] |= side.syndrome.words[i];
    }
    side.nothing_.words.resize(side.syndrome.words.size());
    side.shortlist_.restrict_to(side.errors);
    std::ranges::sort(side.correction);
    side.candidate_ = side.correction;
  }
  offer_candidates(false, interrupt);
  is_small_ = offer_pairs(interrupt);
}

void Search::run(const Round& round, Interrupt& interrupt) {
  labels_.clear();
  connect(interrupt);
  for (Side& side : sides) side.unsettled_ = kAllLanes;
  const auto is_enough = [&] { return num_settled() >= round.corrections; };
  for (int leg = 0; leg < round.num_legs && !is_enough(); ++leg) {
    lanes_.start(leg == 0 ? Start::kFresh : Start::kRelay,
                 arithmetic_.relay_memory(static_cast<int>(round.variant << 8) | leg));
    handicap(round);
    for (int done = 0; done < tuning_.search_leg && !is_enough(); done += kIterationsPerLook) {
      lanes_.iterate(kIterationsPerLook, interrupt);
      collect(interrupt);
    }
  }
  const int missing = std::max(round.corrections - num_settled(), round.least_osd_runs);
  if (missing > 0) run_osd(std::min(missing, round.osd_runs), interrupt);
  adopt(pool_.lightest());
}

double Search::close(Interrupt& interrupt) {
  // Adding up classes could explain an error of two errors with something heavier.
  const auto [correction, odds_against] = pool_.judge(!is_small_, interrupt);
  adopt(correction);
  return odds_against;
}

// Offers every correction with at most two errors in each basis. False if there is none.
bool Search::offer_pairs(Interrupt& interrupt) {
  constexpr uint32_t kMaxPairs = 64;  // Of basis 1, which bounds the product.
  for (Side& side : sides) {
    side.pairs_.truncate(0);
    if (!side.syndrome.any()) side.pairs_.end_row();
    side.basis.low_weight.for_each(side.syndrome, [&](Row pair) {
      if (side.errors.has(pair.front()) && side.errors.has(pair.back())) side.pairs_.add_row(pair);
    });
    if (side.pairs_.size() == 0) return false;
  }
  const uint32_t num_others = coupling_ ? std::min(kMaxPairs, sides[1].pairs_.size()) : 1;
  const auto take = [&](uint32_t i) {
    const std::array rows{i / num_others, i % num_others};
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      const Row pair = sides[basis].pairs_[rows[basis]];
      sides[basis].candidate_.assign(pair.begin(), pair.end());
    }
  };
  ranked_.clear();
  for (uint32_t i = 0; i < sides[0].pairs_.size() * num_others; ++i) {
    take(i);
    interrupt.spend(64);
    ranked_.emplace_back(model_.weight_of(join_candidates()), i);
  }
  std::ranges::sort(ranked_);
  for (const auto& [weight, i] : ranked_) {
    if (weight > ranked_[0].first + tuning_.close_call) break;
    take(i);
    offer_candidates(false, interrupt);
  }
  adopt(pool_.lightest());
  return true;
}

// The lanes that have yet to explain some basis.
LaneMask Search::unsettled() const {
  LaneMask lanes = 0;
  for (const Side& side : sides) lanes |= side.unsettled_;
  return lanes;
}

// Those that have yet to explain a basis on which the class depends.
LaneMask Search::undecided() const {
  const bool needs_last = sides.back().basis.projection.usually_flips_observables();
  return sides[0].unsettled_ | (needs_last ? sides.back().unsettled_ : 0);
}

int Search::num_settled() const { return static_cast<int>(count_bits(~unsettled())); }

void Search::rank(Interrupt& interrupt) {
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    Shortlist& shortlist = side.shortlist_;
    shortlist.forget_evidence();
    shortlist.note_errors(side.correction);
    if (graph_) {
      for (size_t place = 1; place < pool_.num_classes(); ++place) {
        if (coupling_) coupling_->halve(pool_.lightest_of(place), basis, side.candidate_);
        shortlist.note_errors(coupling_ ? side.candidate_ : pool_.lightest_of(place));
      }
      shortlist.note_lanes(lanes_, *graph_, side.section_);
    }
    shortlist.rank_by_evidence(side.syndrome);
    interrupt.spend(side.errors.size());
    for (const Range errors : side.aside) shortlist.demote(errors, tuning_.aside_score);
    if (!coupling_) continue;
    for (Error other : sides[!basis].correction) {
      coupling_->for_each_link(!basis, other, [&](Error error, int link) {
        const int saving = coupling_->saving(basis, error, other, link);
        shortlist.promote(error, std::max(0, saving) * tuning_.link_percent / 100);
      });
    }
  }
}

// A list of most of a basis saves less than it costs to make.
void Search::connect(Interrupt& interrupt) {
  const BpGraph& whole = sides[0].basis.graph;
  if (!coupling_ && sides[0].errors.size() == whole.num_variables() &&
      3 * sides[0].list_size >= 2 * size_t{whole.num_variables()}) {
    if (std::exchange(graph_, &whole) != &whole) attach(model_.weights);
    sides[0].section_ = whole.section();
    return;
  }
  rank(interrupt);
  std::array<BpGraph*, 2> lists{};
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    lists[basis] = &sides[basis].shortlist_.choose(sides[basis].list_size, sides[basis].syndrome);
  }
  if (coupling_) {
    graph_ = &joint_graph_->connect({lists[0], lists[1]});
    for (size_t basis = 0; basis < 2; ++basis) sides[basis].section_ = joint_graph_->section(basis);
  } else {
    lists[0]->index();
    graph_ = lists[0];
    sides[0].section_ = graph_->section();
  }
  interrupt.spend(4 * graph_->num_edges());
  attach(graph_->priors);
}

void Search::attach(Weights priors) {
  lanes_.attach(*graph_, priors, Lanes::mean_weight(priors));
  lanes_.pose(syndrome_);
}

void Search::handicap(const Round& round) {
  constexpr LaneMask kEvenLanes = 0x55555555;  // The others can find the true error in peace.
  for (const Side& side : sides) {
    const Row listed = side.section_.variables.of(Row(graph_->errors));
    for (Error error : side.correction) {
      const auto place = std::ranges::lower_bound(listed, error);
      if (place == listed.end() || *place != error) continue;
      const uint64_t draw = scramble(uint64_t{error} << 32 | round.variant);
      lanes_.add_to_prior(
          side.section_.variables.begin + static_cast<uint32_t>(place - listed.begin()),
          draw & kEvenLanes, round.handicap);
    }
  }
}

// Sets the candidate to the correction, with each piece of the lane's that leaves nothing new
// unexplained. So a lane helps where it has settled, whatever it does elsewhere.
void Search::graft(Side& side, uint32_t lane, Interrupt& interrupt) {
  const ErrorModel& model = side.basis.model();
  lanes_.read_correction(lane, side.section_, side.candidate_);
  side.left_ = side.syndrome;
  model.flip_detectors(side.candidate_, side.left_);
  interrupt.spend(16 * side.candidate_.size());
  if (!side.left_.any()) return;
  side.cycles_.find(side.correction, side.candidate_, model.weights);
  side.cycles_.count_detectors(side.nothing_, side.left_);
  side.cycles_.take(
      side.correction, [](const Cycles::Cycle& cycle) { return cycle.broken == 0; },
      side.candidate_);
}

// Offers the corrections of the lanes that have newly settled in a basis.
void Search::collect(Interrupt& interrupt) {
  std::array<LaneMask, 2> solved{};
  LaneMask news = 0;
  const LaneMask undecided_before = undecided();
  lanes_.find_unsatisfied();
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    LaneMask failing = 0;
    for (uint32_t check = side.section_.checks.begin; check < side.section_.checks.end; ++check)
      failing |= focus[graph_->detectors[check]] ? lanes_.unsatisfied()[check] : 0;
    solved[basis] = ~failing & lanes_.live();
    news |= solved[basis] & side.unsettled_;
    side.unsettled_ &= ~solved[basis];
  }
  const LaneMask counted = undecided_before & ~undecided();
  for_each_bit(news, [&](uint32_t lane) {
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      Side& side = sides[basis];
      if (((solved[basis] >> lane) & 1) == 0) {
        side.candidate_ = side.correction;
      } else {
        graft(side, lane, interrupt);
      }
    }
    offer_candidates(((counted >> lane) & 1) != 0, interrupt);
  });
  if (news != 0) adopt(pool_.lightest());
}

// By turns on the lane that is nearest to settling, and on the mean of a group of lanes.
void Search::run_osd(int count, Interrupt& interrupt) {
  std::array<uint32_t, kLanes> order;
  const LaneMask open = unsettled() & lanes_.live();
  for (uint32_t lane = 0; lane < kLanes; ++lane)
    order[lane] = lane + ((open >> lane) & 1 ? 0 : 1u << 31);
  for (const Side& side : sides) {
    for (LaneMask lanes : side.section_.checks.of(lanes_.unsatisfied()))
      for_each_bit(lanes & open, [&](uint32_t lane) { order[lane] += kLanes; });
  }
  for (uint32_t run = 0; run < std::min<uint32_t>(kLanes, static_cast<uint32_t>(count)); ++run) {
    if (run == 1 || run == 3) {
      finish_lanes({run / 2 * Lanes::kGroup, (run / 2 + 1) * Lanes::kGroup}, interrupt);
    } else {
      const uint32_t lane = std::exchange(*std::ranges::min_element(order), UINT32_MAX) % kLanes;
      finish_lanes({lane, lane + 1}, interrupt);
    }
  }
}

// Basis 1 goes first, so that basis 0 can be weighed by what it found.
void Search::finish_lanes(Range lanes, Interrupt& interrupt) {
  lanes_.read_marginals(lanes, marginals_);
  for (size_t basis = sides.size(); basis-- > 0;) {
    Side& side = sides[basis];
    Osd::Problem problem{side.basis.model().weights,
                         side.section_.variables.of(Row(graph_->errors)),
                         side.section_.variables.of(std::span<const Weight>(marginals_)),
                         side.section_.checks.size()};
    if (coupling_ && basis == 0) {
      coupling_->weigh_given(sides[1].candidate_, weights_);
      problem.weights = weights_;
    }
    if (osd_.solve(side.basis.model(), problem, side.syndrome, side.candidate_, interrupt))
      continue;
    if (basis == 0) return;
    side.candidate_ = side.correction;
  }
  offer_candidates(true, interrupt);
}

Row Search::join_candidates() {
  if (!coupling_) return sides[0].candidate_;
  pairing_->join({sides[0].candidate_, sides[1].candidate_}, joined_);
  return joined_;
}

void Search::offer_candidates(bool is_start, Interrupt& interrupt) {
  const Row correction = join_candidates();
  if (is_start) labels_.push_back(model_.label_of(correction));
  pool_.offer(correction, interrupt);
}

int Search::num_agreeing() const {
  return static_cast<int>(std::ranges::count(labels_, pool_.leading_label()));
}

void Search::adopt(Row correction) {
  if (!coupling_) return sides[0].correction.assign(correction.begin(), correction.end());
  for (size_t basis = 0; basis < 2; ++basis)
    coupling_->halve(correction, basis, sides[basis].correction);
}

}  // namespace sinter_peel
