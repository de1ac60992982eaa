#include <cmath>

#include "base/distinct.h"
#include "decoder/basis_decoder.h"

namespace sinter_peel {

void BasisDecoder::match(Shot& shot, bool is_informed) {
  BasisState& state = shot.states[number_];
  state.stage = std::max(state.stage, Stage::kMatching);
  const bool is_last = is_informed || !setup_.coupling;
  const bool is_exact = setup_.is_exact(number_);
  // Peeling's correction would only mislead it.
  if (!is_informed) state.solvers_run = 0, state.correction.clear();
  const bool is_first = state.solvers_run == 0;
  const Informed given(*this, others(shot, is_informed));
  const std::span<Weight> weights = given.weights;
  if (!is_exact || policy_.goal().evidence) open(state, false);
  matcher_->weigh(weights, state.events, state.correction);
  offer_matching(state, weights, 0, kNone);
  if (!state.is_valid && basis_.is_graph()) state.stage = Stage::kUnsolved;
  if (is_exact) return policy_.goal().evidence ? assessor_.assess(state, weights) : void();
  state.note_run(Solver::kMatching);
  if (is_first && is_last && !basis_.edges->cut.empty()) {
    matcher_->weigh(weights, state.events, state.correction);
    offer_matching(state, weights, 0, kNone);
  }
  try_left_out(state, weights);
  count_start(state, is_informed ? Solver::kCorrelatedMatching : Solver::kMatching);
  if (shot.needed[number_]) assessor_.assess(state, weights);
}

// With its own edges made heavier, a correction shows its close rivals.
void BasisDecoder::match_again(Shot& shot) {
  BasisState& state = shot.states[number_];
  const Informed given(*this, others(shot, state.is_informed()));
  const std::span<Weight> weights = given.weights;
  open(state, true);
  matcher_->weigh(weights, state.events, state.correction);
  offer_matching(state, weights, policy_.matching_handicap(), kNone);
  count_start(state, Solver::kRematching);
  assessor_.assess(state, weights);
}

// `forced` is an error that the correction must have, or kNone.
void BasisDecoder::offer_matching(BasisState& state, std::span<Weight> weights, int handicap,
                                  Error forced) {
  const Row extra(&forced, forced != kNone);
  basis_.model().flip_detectors(extra, state.events);
  bool is_valid = matcher_->match(state.events, handicap > 0 ? Row(state.correction) : Row(),
                                  handicap, candidate_, *interrupt_);
  basis_.model().flip_detectors(extra, state.events);
  candidate_.insert(candidate_.end(), extra.begin(), extra.end());
  const bool is_first = state.solvers_run == 0;
  if (!is_valid || !(is_first || state.is_valid)) {
    find_residual(state);
    is_valid = !residual_.any() || (!basis_.is_graph() && mend(state, Solver::kMatching, weights));
  }
  if (!is_first) return absorb(state, weights, is_valid);
  state.correction.swap(candidate_);
  state.is_valid = is_valid;
  if (!is_valid) state.residual = residual_;
}

// The errors that are no sums of edges are tried one at a time, where the events speak for them.
void BasisDecoder::try_left_out(BasisState& state, std::span<Weight> weights) {
  const SparseRows& left_out = basis_.edges->left_out;
  if (left_out.items.empty()) return;
  hopes_.clear();
  state.events.for_each([&](Detector fired) {
    for (Error error : left_out[fired]) {
      int shares = 0;
      for (Detector d : basis_.model().detectors[error])
        shares += state.events[d] ? basis_.traits.shares[d] : -basis_.traits.shares[d];
      interrupt_->spend(basis_.model().detectors[error].size());
      const int lack = weights[error] - shares * tuning_.tried_percent / 100;
      if (lack < 0) hopes_.emplace_back(lack, error);
    }
  });
  sort_distinct(hopes_);
  hopes_.resize(std::min(hopes_.size(), static_cast<size_t>(tuning_.most_tried)));
  for (const auto& [lack, error] : hopes_) offer_matching(state, weights, 0, error);
}

bool BasisDecoder::rematch(BasisState& state, std::span<Weight> weights) {
  if (!matcher_ || !state.is_valid || basis_.is_matched()) return false;
  matcher_->weigh(weights_, state.events, {});
  if (!matcher_->rematch_strings(state.correction, candidate_, *interrupt_)) return false;
  absorb(state, weights, true);
  return true;
}

// The end of a string may lie beyond the reach of OSD, which would find something far heavier.
bool BasisDecoder::complete_strings(const BasisState& state) {
  if (!matcher_ || basis_.is_matched()) return false;
  matcher_->weigh(weights_, state.events, {});
  if (!matcher_->add_strings(residual_, candidate_, *interrupt_)) return false;
  residual_.clear();
  return true;
}

std::optional<double> BasisDecoder::add_up_gaps(const Shot& shot) {
  const BasisState& state = shot.states[number_];
  const bool is_quiet = state.num_events == 0;
  if (!basis_.is_matched() || !basis_.sides->has_only_strings || !state.is_valid)
    return std::nullopt;
  const auto add_up = [&](std::span<Weight> weights) {
    matcher_->weigh(weights, state.events, state.correction);
    return matcher_->add_up_strings(state.correction, *interrupt_);
  };
  if (is_quiet) return quiet_gaps_ ? quiet_gaps_ : quiet_gaps_ = add_up(weights_);
  return add_up(Informed(*this, others(shot, setup_.coupling.has_value())).weights);
}

}  // namespace sinter_peel
