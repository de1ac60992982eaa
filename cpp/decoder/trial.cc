#include "decoder/trial.h"

#include "base/distinct.h"
#include "decoder/basis_decoder.h"

namespace sinter_peel {
namespace {

// By rejection, so that a change to one weight changes few of the draws.
void draw_errors(const Basis& basis, Row from, uint64_t seed, size_t count,
                 std::vector<Error>& errors) {
  constexpr size_t kMostTries = 64;
  const ErrorModel& model = basis.model();
  errors.clear();
  for (size_t i = 0; i < kMostTries * count && errors.size() < count; ++i) {
    const uint64_t draw = scramble(seed << 32 | i);
    const Error error = from[(draw >> 32) * from.size() >> 32];
    const double chance = odds_of_weight(model.weights[error] - basis.traits.typical_weight);
    if (static_cast<uint32_t>(draw) * 0x1p-32 < chance) errors.push_back(error);
  }
  sort_distinct(errors);
}

}  // namespace

Trial run_trial(const Setup& setup, size_t number, Interrupt& interrupt) {
  const Basis& basis = setup.bases[number];
  const ErrorModel& model = basis.model();
  const Tuning& tuning = setup.options.tuning;
  if (setup.is_exact(number) || setup.options.defer) return {};
  // With no observables, cycles can be told apart only in one region.
  const Row region = basis.distance.region.empty() ? basis.graph.errors : basis.distance.region;
  const Policy policy(setup);
  BasisDecoder decoder(setup, number, policy);
  decoder.begin(interrupt);
  Cycles cycles(model);
  std::vector<Shot> shots(kLanes);
  std::array<Shot*, kLanes> lanes;
  std::array<std::vector<Error>, kLanes> truths;
  const BitSet nothing(model.num_detectors() + 64);

  std::vector<Error> errors;
  const auto is_logical = [&](const Cycles::Cycle& cycle) {
    if (!policy.leads_to_rival(number, cycle)) return false;
    if (basis.distance.labels.empty()) return true;
    cycles.take({}, [&](const Cycles::Cycle& each) { return &each == &cycle; }, errors);
    uint64_t label = 0;
    for (Error error : errors) label ^= basis.distance.labels[error];
    return label != 0 && std::ranges::includes(region, errors);
  };

  // A wrong place is one whatever else is wrong, so a long shot can hold several.
  const size_t goal = std::max<size_t>(kLanes / 3, setup.num_slices());
  size_t size = static_cast<size_t>(basis.distance.errors + 1) / 2, num_wrong = 0, num_failures = 0;
  bool is_hot = false;
  Trial trial;
  const auto enough = static_cast<size_t>(tuning.trial_failures);
  for (uint64_t seed = 0; seed < std::min(region.size(), 8 * enough) && num_failures < enough &&
                          num_wrong < enough / 16;) {
    for (uint32_t lane = 0; lane < kLanes; ++lane) {
      BasisState& state = (lanes[lane] = &shots[lane])->states[number];
      draw_errors(basis, region, ++seed, size, truths[lane]);
      state.events = BitSet(model.num_detectors());
      model.flip_detectors(truths[lane], state.events);
      state.solvers_run = 0;
      state.sites.resize(setup.num_slices());
      state.slices = {0, setup.num_slices()};
    }
    decoder.run_leg(Solver::kBp, lanes, false);
    size_t num_new = 0;
    for (uint32_t lane = 0; lane < kLanes; ++lane) {
      BasisState& state = shots[lane].states[number];
      decoder.finish_leg(state, lane);
      const auto differences = cycles.find(truths[lane], state.correction, model.weights);
      if (!state.is_valid) cycles.count_detectors(nothing, state.residual);
      for (const Cycles::Cycle& cycle : differences) {
        const bool is_wrong = cycle.broken == 0 && is_logical(cycle);
        // Past a stream's horizon, harmless cycles flip what is carried on, and look wrong.
        const bool is_committed = cycle.highest < setup.horizon;
        num_new += cycle.broken > 0 || (is_wrong && is_committed);
        num_wrong += is_wrong && is_committed;
        num_failures += (is_wrong || cycle.broken > 0) && is_committed;
      }
    }
    if (seed == kLanes)
      trial.floor_share = std::min(1.0f, static_cast<float>(num_failures - num_wrong) / kLanes);
    const bool is_too_hot = num_new > goal;
    is_hot |= is_too_hot;
    size = is_too_hot ? size - size / 8 : size + 1 + size / (is_hot ? 8 : 2);
    if (size > basis.graph.num_checks()) break;  // Some models never fail.
  }
  trial.wrong_share = static_cast<float>(num_wrong + 1) / static_cast<float>(num_failures + 1);
  return trial;
}

}  // namespace sinter_peel
