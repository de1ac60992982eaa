#pragma once

#include <vector>

#include "base/hash.h"
#include "model/fault_model.h"

namespace sinter_peel {

// Finds faults by their detectors, and so every way to explain a syndrome with one fault or two.
//
// A set of detectors is known by the XOR of their hashes, so two sets are confused once in 2^64.
class SymptomIndex {
 public:
  struct Symptom {
    uint64_t key = 0;
    Detector some_detector = kNone;
    uint32_t size = 0;
  };

  explicit SymptomIndex(const FaultModel& model);

  // Whether so many detectors can be fired by `num_faults` faults.
  bool can_fire(uint32_t num_fired, size_t num_faults) const {
    return num_fired <= num_faults * largest_fault_;
  }

  static Symptom symptom_of(const BitSet& syndrome) {
    Symptom symptom;
    syndrome.for_each(
        [&](Detector d) { symptom = {symptom.key ^ scramble(d), d, symptom.size + 1}; });
    return symptom;
  }

  // Calls visit(sorted answer) for each answer of one or two faults.
  template <typename Visit>
  void for_each_pair(Symptom symptom, Visit visit) const {
    if (symptom.some_detector == kNone) return;
    const bool needs_burst = symptom.size > 2 * largest_usual_fault_;
    for (Fault first : needs_burst ? Row(bursts_) : model_.faults[symptom.some_detector]) {
      if (keys_[first] == symptom.key) {
        visit(Row(&first, 1));
      } else if (const Fault second = find(keys_[first] ^ symptom.key); second != kNone) {
        const Fault pair[] = {std::min(first, second), std::max(first, second)};
        visit(Row(pair));
      }
    }
  }

 private:
  Fault find(uint64_t key) const { return slots_[slot_of(key)]; }
  size_t slot_of(uint64_t key) const {
    const size_t mask = slots_.size() - 1;
    auto slot = static_cast<size_t>(key & mask);
    while (slots_[slot] != kNone && keys_[slots_[slot]] != key) slot = (slot + 1) & mask;
    return slot;
  }

  const FaultModel& model_;
  const std::vector<Fault> bursts_;
  size_t largest_fault_ = 0, largest_usual_fault_ = 0;
  std::vector<uint64_t> keys_;  // By fault.
  std::vector<Fault> slots_;
};

}  // namespace sinter_peel
