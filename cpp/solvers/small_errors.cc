#include "solvers/small_errors.h"

namespace sinter_peel {

// Most look-ups find nothing, and in a table this empty most of those end at once.
SmallErrors::SmallErrors(const Projection& projection)
    : projection_(projection),
      model_(projection.model()),
      bursts_(model_.find_bursts()),
      keys_(model_.num_faults()),
      slots_(std::bit_ceil(size_t{4} * model_.num_faults() + 1), kNone) {
  for (Fault fault = 0; fault < model_.num_faults(); ++fault) {
    for (Detector d : model_.detectors[fault]) keys_[fault] ^= scramble(d);
    slots_[slot_of(keys_[fault])] = fault;
    largest_fault_ = std::max(largest_fault_, model_.detectors[fault].size());
    if (!std::ranges::binary_search(bursts_, fault))
      largest_usual_fault_ = std::max(largest_usual_fault_, model_.detectors[fault].size());
  }
}

uint64_t SmallErrors::check(BitSet& syndrome, uint64_t prediction, Interrupt& interrupt) const {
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
  for (const Fault& first : model_.faults[last]) {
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
