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
      coupling_(coupling),
      model_(coupling ? coupling->model : bases[0]->model()),
      pool_(model_, tuning_.close_call / 2),
      graph_({&bases[0]->model(), coupling ? &bases[1]->model() : nullptr}, coupling),
      relay_(arithmetic, graph_),
      osd_(arithmetic) {
  sides.emplace_back(*bases[0], tuning_);
  if (!coupling) return;
  sides.emplace_back(*bases[1], tuning_);
  pairing_.emplace(*coupling);
}

void Search::open(size_t least_logical, Interrupt& interrupt) {
  pool_.clear(least_logical);
  if (pairing_) pairing_->forget();
  has_run_ = is_small_ = false;
  syndrome_.words.assign(sides[0].syndrome.words.size() + 1, 0);
  for (Side& side : sides) {
    for (size_t i = 0; i < side.syndrome.words.size(); ++i) {
      syndrome_.words[i] |= side.syndrome.words[i];
    }
    side.shortlist_.restrict_to(side.errors);
    sort_appended(side.correction);
  }
  open_pool(interrupt);
}

void Search::open_pool(Interrupt& interrupt) {
  for (Side& side : sides) {
    if (side.residual.any()) return;
    side.candidate_ = side.correction;
  }
  offer_candidates(false, interrupt);
  is_small_ = offer_pairs(interrupt);
}

void Search::run(const Round& round, Interrupt& interrupt) {
  starts_.clear();
  connect(interrupt);
  for (Side& side : sides) side.unsettled_ = Relay::kEveryLane;
  const auto is_enough = [&] { return num_settled() >= round.corrections; };
  for (int leg = 0; leg < round.num_legs && !is_enough(); ++leg) {
    relay_.start(leg == 0 ? Start::kFresh : Start::kRelay,
                 round.variant << 8 | static_cast<uint32_t>(leg));
    handicap(round);
    for (int done = 0; done < tuning_.search_leg && !is_enough(); done += kIterationsPerLook) {
      relay_.iterate(kIterationsPerLook, interrupt);
      collect(interrupt);
    }
  }
  if (pool_.empty()) complete(interrupt);
  if (pool_.empty()) return;
  const int missing = std::max(round.corrections - num_settled(), round.least_osd_runs);
  if (missing > 0) run_osd(std::min(missing, round.osd_runs), round.variant, interrupt);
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
Relay::Mask Search::unsettled() const { return sides[0].unsettled_ | sides.back().unsettled_; }

// Those that have yet to explain a basis on which the class depends.
Relay::Mask Search::undecided() const {
  const bool needs_last = sides.back().basis.projection.usually_flips_observables();
  return needs_last ? unsettled() : sides[0].unsettled_;
}

int Search::num_settled() const { return int{kRelayLanes} - std::popcount(unsettled()); }

void Search::handicap(const Round& round) {
  constexpr Relay::Mask kEvenLanes = 0x5555;  // The others can find the true error in peace.
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    for (Error error : sides[basis].correction) {
      const uint32_t variable = graph_.variable_of(basis, error);
      const uint64_t draw = scramble(uint64_t{error} << 32 | round.variant);
      if (variable != kNone)
        relay_.add_to_prior(variable, static_cast<Relay::Mask>(draw & kEvenLanes), round.handicap);
    }
  }
}

// The lanes that explain the side's detectors in focus.
Relay::Mask Search::find_settled(Side& side) {
  const std::span unsatisfied = relay_.unsatisfied();
  Relay::Mask anywhere = 0, in_focus = 0;
  const Relay::Mask *own = side.seats_.data(), *own_in_focus = side.focus_seats_.data();
  for (size_t seat = 0; seat < unsatisfied.size(); ++seat) {
    anywhere = static_cast<Relay::Mask>(anywhere | (unsatisfied[seat] & own[seat]));
    in_focus = static_cast<Relay::Mask>(in_focus | (unsatisfied[seat] & own_in_focus[seat]));
  }
  side.unsatisfied_ = anywhere;
  return static_cast<Relay::Mask>(~in_focus);
}

void Search::list_decisions(size_t basis) {
  const Range variables = graph_.variables(basis);
  const Relay::Mask* lanes = relay_.decisions().data();
  const Error* errors = graph_.errors.data();
  Buffer<Decision>& decisions = sides[basis].decisions_;
  decisions.clear();
  Decision* end = decisions.room_for(variables.size());
  for (uint32_t v = variables.begin; v < variables.end; ++v) {
    *end = {errors[v], lanes[v]};
    end += lanes[v] != 0;
  }
  decisions.end_at(end);
}

// Sets the candidate to the correction, with each piece of the lane's that leaves nothing new
// unexplained. So a lane helps where it has settled, whatever it does elsewhere.
void Search::graft(Side& side, uint32_t lane, Interrupt& interrupt) {
  const ErrorModel& model = side.basis.model();
  side.candidate_.resize(side.decisions_.size() + 1);
  size_t size = 0;
  for (const auto [error, lanes] : side.decisions_.items()) {
    side.candidate_[size] = error;
    size += (lanes >> lane) & 1;
  }
  side.candidate_.resize(size);
  interrupt.spend(8 * size);
  if (((side.unsatisfied_ >> lane) & 1) == 0) return;
  side.left_ = side.syndrome;
  model.flip_detectors(side.candidate_, side.left_);
  side.cycles_.find(side.correction, side.candidate_, model.weights);
  side.cycles_.count_detectors(side.residual, side.left_);
  side.cycles_.take(
      side.correction, [](const Cycles::Cycle& cycle) { return cycle.broken == 0; },
      side.candidate_);
}

// Offers the corrections of the lanes that have newly settled in a basis.
void Search::collect(Interrupt& interrupt) {
  std::array<Relay::Mask, 2> settled{};
  Relay::Mask news = 0;
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    settled[basis] = find_settled(sides[basis]);
    news = static_cast<Relay::Mask>(news | (settled[basis] & sides[basis].unsettled_));
  }
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    if ((settled[basis] & news) == 0) continue;
    list_decisions(basis);
    if (!pool_.empty() || !side.residual.any()) continue;
    graft(side, lowest_bit(settled[basis]), interrupt);
    side.correction.swap(side.candidate_);
    side.residual = side.syndrome;
    side.basis.model().flip_detectors(side.correction, side.residual);
  }
  if (news != 0 && pool_.empty()) open_pool(interrupt);
  if (news == 0 || pool_.empty()) return;
  const Relay::Mask undecided_before = undecided();
  for (size_t basis = 0; basis < sides.size(); ++basis)
    sides[basis].unsettled_ &= static_cast<Relay::Mask>(~settled[basis]);
  const int counted = undecided_before & ~undecided();
  for_each_bit(news, [&](uint32_t lane) {
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      Side& side = sides[basis];
      if (((settled[basis] >> lane) & 1) == 0) {
        side.candidate_ = side.correction;
      } else {
        graft(side, lane, interrupt);
      }
    }
    offer_candidates(((counted >> lane) & 1) != 0, interrupt);
  });
  adopt(pool_.lightest());
}

Row Search::join_candidates() {
  if (!coupling_) return sides[0].candidate_;
  pairing_->join({sides[0].candidate_, sides[1].candidate_}, joined_);
  return joined_;
}

void Search::offer_candidates(bool is_start, Interrupt& interrupt) {
  const Row correction = join_candidates();
  if (is_start) starts_.emplace_back(model_.label_of(correction), model_.weight_of(correction));
  pool_.offer(correction, interrupt);
}

// A start that ties with the lightest shows as well that nothing lighter is near.
int Search::num_agreeing() const {
  return static_cast<int>(std::ranges::count_if(
      starts_, [&, least = model_.weight_of(pool_.lightest())](const auto& start) {
        return start.first == pool_.leading_label() || start.second <= least;
      }));
}

void Search::adopt(Row correction) {
  if (!coupling_) return sides[0].correction.assign(correction.begin(), correction.end());
  for (size_t basis = 0; basis < 2; ++basis)
    coupling_->halve(correction, basis, sides[basis].correction);
}

}  // namespace sinter_peel
