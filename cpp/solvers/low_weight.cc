#include "solvers/low_weight.h"

namespace sinter_peel {

// Most look-ups find nothing, and in a table this empty most of those end at once.
LowWeight::LowWeight(const Projection& projection)
    : projection_(projection),
      model_(projection.model()),
      bursts_(model_.find_bursts()),
      keys_(model_.num_errors()),
      slots_(std::bit_ceil(size_t{4} * model_.num_errors() + 1), kNone) {
  for (Error error = 0; error < model_.num_errors(); ++error) {
    for (Detector d : model_.detectors[error]) keys_[error] ^= scramble(d);
    slots_[slot_of(keys_[error])] = error;
    largest_error_ = std::max(largest_error_, model_.detectors[error].size());
    if (!std::ranges::binary_search(bursts_, error))
      largest_usual_error_ = std::max(largest_usual_error_, model_.detectors[error].size());
  }
}

uint64_t LowWeight::check(BitSet& syndrome, uint64_t prediction, Interrupt& interrupt) const {
  int64_t least = INT64_MAX;
  uint64_t flips = prediction;
  for_each(syndrome, [&](Row pair) {
    const int64_t weight = model_.weight_of(pair);
    if (weight > least || (weight == least && flips == prediction)) return;
    least = weight;
    flips = projection_.low_observables(pair);
  });
  if (flips == prediction) return prediction;

  Detector last = 0;
  syndrome.for_each([&](Detector d) { last = d; });
  for (const Error& first : model_.errors[last]) {
    const Row one(&first, 1);
    interrupt.step();
    model_.flip_detectors(one, syndrome);
    for_each(syndrome, [&](Row rest) {
      const uint64_t both = projection_.low_observables(one) ^ projection_.low_observables(rest);
      if (model_.weight_of(one) + model_.weight_of(rest) <= least && both == prediction)
        flips = prediction;
    });
    model_.flip_detectors(one, syndrome);
  }
  return flips;
}

}  // namespace sinter_peel
