// A long shot is worked on one troubled window at a time. The errors that begin in the window, and
// the events left unexplained there, make a shot of their own. Any correction of that completes the
// rest, so the solvers need not know of it. Only BP does, to sweep no more than the window.
#include <utility>

#include "decoder/pipeline.h"

namespace sinter_peel {

void Pipeline::enter_window(Shot& shot, const Step& step) {
  const uint32_t width = setup_.slice_width;
  shot.is_in_window = true;
  shot.num_rounds = 0;
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    BasisState &state = shot.states[basis], &rest = shot.rests[basis];
    std::swap(state, rest);
    state.sites.swap(rest.sites);
    std::vector<Error>& others = rest.correction;
    if (!std::ranges::is_sorted(others)) std::ranges::sort(others);
    const Range errors = setup_.doubts[basis].sites.errors_of(step.stretch);
    const auto first = std::ranges::lower_bound(others, errors.begin);
    const auto last = std::ranges::lower_bound(others, errors.end);
    state.correction.assign(first, last);
    others.erase(first, last);

    const size_t num_words = rest.events.words.size();
    if (rest.is_valid) rest.residual.words.assign(num_words + 1, 0);
    state.residual.words.assign(num_words + 1, 0);
    state.events.words.assign(num_words, 0);
    rest.residual.for_each([&](Detector d) {
      if (!step.stretch.has(d / width)) return;
      rest.residual.reset(d);
      state.residual.set(d);
      state.events.set(d);
    });
    state.is_valid = !state.residual.any();
    setup_.bases[basis].model().flip_detectors(state.correction, state.events);
    state.num_events = state.events.count();
    state.slices = step.stretch;
    state.has_small_rival = false;
    state.swapped_hash = 0;
    state.solvers_run = rest.solvers_run | 1u << static_cast<int>(Solver::kLookUp);
    state.stage = rest.stage;
    for (Site& site : state.sites_in_hand()) site.is_spent = false;
    interrupt_->spend(4 * num_words + others.size());
  }
  shot.window_end = step.sites.end;
}

// False if the shot is in none. What the window has not solved is left to the whole shot.
bool Pipeline::leave_window(Shot& shot) {
  if (!std::exchange(shot.is_in_window, false)) return false;
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    BasisState &state = shot.states[basis], &window = shot.rests[basis];
    std::swap(state, window);
    state.sites.swap(window.sites);
    std::ranges::sort(window.correction);
    xor_rows(state.correction, window.correction, merged_);
    state.correction.swap(merged_);
    if (!window.is_valid) window.residual.for_each([&](Detector d) { state.residual.flip(d); });
    state.is_valid = !state.residual.any();
    if (window.stage != Stage::kUnsolved) state.stage = std::max(state.stage, window.stage);
    for (uint32_t i = window.slices.begin; i < window.slices.end; ++i)
      state.sites[i].is_spent = i < shot.window_end;
  }
  for (BasisDecoder& decoder : decoders_) decoder.forget_lane();
  return true;
}

}  // namespace sinter_peel
