#include "model/small_errors.h"

namespace sinter_peel {

SmallErrors::SmallErrors(const FaultTable& table, Interrupt& interrupt)
    : projection_(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt),
      index_(projection_.model()) {}

uint64_t SmallErrors::flips_of(Row answer) const {
  uint64_t flips = 0;
  for (Fault fault : answer) flips ^= projection_.low_observables(fault);
  return flips;
}

uint64_t SmallErrors::review(BitSet& syndrome, uint64_t prediction, Interrupt& interrupt) const {
  if (!index_.can_fire(syndrome.count(), 2)) return prediction;
  const SymptomIndex::Symptom whole = SymptomIndex::symptom_of(syndrome);
  int64_t least = INT64_MAX;
  uint64_t flips = prediction;
  index_.for_each_pair(whole, [&](Row pair) {
    const int64_t weight = model().weight_of(pair);
    if (weight > least || (weight == least && flips == prediction)) return;
    least = weight;
    flips = flips_of(pair);
  });
  if (flips == prediction) return prediction;

  for (const Fault& first : model().faults[whole.some_detector]) {
    const Row one(&first, 1);
    interrupt.step();
    model().flip_detectors(one, syndrome);
    index_.for_each_pair(SymptomIndex::symptom_of(syndrome), [&](Row rest) {
      const bool is_as_light = model().weight_of(one) + model().weight_of(rest) <= least;
      if (is_as_light && (flips_of(one) ^ flips_of(rest)) == prediction) flips = prediction;
    });
    model().flip_detectors(one, syndrome);
  }
  return flips;
}

}  // namespace sinter_peel
