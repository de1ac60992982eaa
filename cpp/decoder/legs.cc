// A leg of BP on a whole basis, and what each of its shots makes of its lane.
#include <utility>

#include "base/rough_log.h"
#include "decoder/basis_decoder.h"

namespace sinter_peel {

void BasisDecoder::start_leg(Solver leg, std::span<Shot* const> shots, bool is_alone,
                             const BasisDecoder* lender) {
  const bool is_joint = leg != Solver::kBp;
  int& mean = mean_weights_[is_joint];
  if (mean == 0 && is_joint)
    mean = Unit::mean_weight(setup_.coupling->model.weights, setup_.bases[0].traits.rare_weight);
  if (mean == 0) mean = Unit::mean_weight(weights_, basis_.traits.rare_weight);
  if (std::exchange(prepared_leg_, leg) != leg)
    lanes_.set_priors(leg == Solver::kInformedBp ? informed_weights_ : weights_, mean);
  std::array<const BitSet*, kMostLanes> events{};
  for (size_t lane = 0; lane < shots.size(); ++lane)
    events[lane] = &shots[lane]->states[number_].events;
  const Range slices = shots[0]->states[number_].slices;
  const auto first_check = [&](uint32_t slice) {
    const std::vector<Detector>& all = basis_.graph.detectors;
    return static_cast<uint32_t>(std::ranges::lower_bound(all, slice * setup_.slice_width) -
                                 all.begin());
  };
  const Section part{sites_.errors_of(slices),
                     {first_check(slices.begin), first_check(slices.end + 1)}};
  lanes_.pose(std::span(events).first(shots.size()), part, is_alone);
  lanes_.start();
  for (uint32_t lane = 0; lane < shots.size(); ++lane) {
    const Overlay::Laid laid(shots[lane]->priors.overlay);
    const Informed given(
        *this, lender ? lender->decisions(lane) : others(*shots[lane], leg == Solver::kInformedBp));
    for (Error error : shots[lane]->priors.errors[number_])
      lanes_.set_prior(error, lane, given.weights[error]);
    for (const auto& [error, old] : given.changed())
      lanes_.set_prior(error, lane, given.weights[error]);
  }
}

void BasisDecoder::run_leg(Solver leg, std::span<Shot* const> shots, bool is_alone,
                           const BasisDecoder* lender) {
  start_leg(leg, shots, is_alone, lender);
  lanes_.iterate(policy_.iterations(number_, Solver::kBp), *interrupt_);
  read_decisions();
}

void BasisDecoder::read_decisions() {
  for (std::vector<Error>& errors : decided_) errors.clear();
  for (const auto [error, lanes] : lanes_.decisions())
    for_each_bit(lanes, [&, f = error](uint32_t lane) { decided_[lane].push_back(f); });
}

// OSD around each run of slices in which the candidate leaves events, so that the cost goes with
// the length of a shot. False if some are still left.
bool BasisDecoder::complete(BasisState& state, Weights weights) {
  constexpr uint32_t kReach = 2;  // The errors that share a detector with one on an event.
  const ErrorModel& model = basis_.model();
  const uint32_t width = setup_.slice_width, end = state.slices.end;
  const auto has_events = [&](uint32_t slice) {
    return residual_.count_in({slice * width, (slice + 1) * width}) > 0;
  };
  for (uint32_t first = state.slices.begin, last = first; first < end; first = ++last) {
    if (!has_events(first)) continue;
    for (uint32_t i = first; i < std::min(end, last + 2 * kReach + 1); ++i) {
      if (!has_events(i)) continue;
      state.sites[last = i].steps += static_cast<float>(tuning_.move_steps) / 4;
      state.sites[i].is_forced = true;
    }
    const Range slices{std::max(first, state.slices.begin + kReach) - kReach,
                       std::min(end, last + kReach)};
    const Range errors = sites_.errors_of(slices);
    syndrome_.words.assign(residual_.words.size(), 0);
    residual_.for_each([&](Detector d) {
      if (slices.has(sites_.slice_of(d))) syndrome_.set(d);
    });
    const auto is_inside = [&](Error error) { return errors.has(error); };
    for (const Error& error : candidate_) {
      if (is_inside(error)) model.flip_detectors({&error, 1}, syndrome_);
    }
    const Osd::Problem problem{errors.of(Row(basis_.graph.errors)), errors.of(weights),
                               errors.of(marginals(errors))};
    if (!osd_.solve(model, problem, syndrome_, merged_, *interrupt_)) continue;
    std::erase_if(candidate_, is_inside);
    candidate_.insert(candidate_.end(), merged_.begin(), merged_.end());
  }
  find_residual(state);
  return !residual_.any();
}

// Makes the lane's errors the candidate, and mends it.
bool BasisDecoder::read_lane(BasisState& state, Solver leg, uint32_t lane,
                             std::optional<Row> others) {
  lane_ = lane;
  candidate_ = decided_[lane];
  find_residual(state);
  interrupt_->spend(40 * candidate_.size() + 8 * state.slices.size());
  bool is_valid = !residual_.any();
  if (!is_valid) {
    const Informed given(*this, others);
    is_valid = mend(state, leg, given.weights) ||
               (leg != Solver::kBp && (complete_strings(state) || complete(state, given.weights)));
  }
  for (Error error : candidate_) {
    const auto size = static_cast<int>(basis_.model().detectors[error].size());
    const int doubt =
        lanes_.marginal(error, lane) - tuning_.mean_prior + size * tuning_.sure_message;
    state.sites[sites_.slice_of_error(error)].hesitation +=
        positive_power(doubt, 1 / static_cast<float>(tuning_.mean_prior), tuning_.norm);
  }
  if (state.solvers_run != 0) return is_valid;
  state.correction = candidate_;
  state.residual = residual_;
  return state.is_valid = is_valid;
}

void BasisDecoder::finish_leg(BasisState& state, uint32_t lane, std::optional<Row> others) {
  open(state, true);
  // The other basis's decisions may be wrong, so only the whole model may prefer a heavier
  // correction.
  absorb(state, weights_, read_lane(state, Solver::kBp, lane, others));
  replace_rare_errors(state, weights_, Solver::kBp);
  rematch(state, weights_);
  swap_errors(state);
  state.stage = Stage::kBp;
  state.note_run(Solver::kBp);
  count_start(state, Solver::kBp);
  assessor_.assess(state, Informed(*this, others, state.correction).weights);
}

Row BasisDecoder::propose(BasisState& state, uint32_t lane, Row others) {
  open(state, state.is_informed());
  const bool is_valid = read_lane(state, Solver::kCorrelatedBp, lane, others);
  if (!state.is_valid) {
    absorb(state, weights_, is_valid);
    candidate_ = state.correction;
  }
  sort_appended(state.correction);
  sort_appended(candidate_);
  if (is_valid || !state.is_valid || candidate_ == state.correction) return candidate_;
  const auto cycles = cycles_.find(state.correction, candidate_, weights_);
  state.residual.words.assign(residual_.words.size(), 0);
  cycles_.count_detectors(state.residual, residual_);
  for (const Cycles::Cycle& cycle : cycles) {
    if (cycle.broken > 0) note_cycles(state, {&cycle, 1});
  }
  cycles_.take(
      state.correction, [](const Cycles::Cycle& cycle) { return cycle.broken == 0; }, candidate_);
  return candidate_;
}

void BasisDecoder::conclude(Shot& shot) {
  BasisState& state = shot.states[number_];
  state.note_run(Solver::kCorrelatedBp);
  state.stage = std::max(state.stage, Stage::kCorrelated);
  if (!shot.needed[number_]) return;
  if (matcher_ || has_rare_errors(state)) {
    const Informed given(*this, others(shot));
    replace_rare_errors(state, given.weights, Solver::kCorrelatedBp);
    rematch(state, given.weights);
  }
  count_start(state, Solver::kCorrelatedBp);
  assess(shot, true);
}

Weights BasisDecoder::marginals(Range errors) {
  if (lane_ == kNone) return {};
  lanes_.read_marginals(lane_, errors, marginals_);
  return marginals_;
}

}  // namespace sinter_peel
