#include "model/symptom_index.h"

namespace sinter_peel {

// Most look-ups find nothing, and in a table this empty most of those end at once.
SymptomIndex::SymptomIndex(const FaultModel& model)
    : model_(model),
      bursts_(model.find_bursts()),
      keys_(model.num_faults()),
      slots_(std::bit_ceil(size_t{4} * model.num_faults() + 1), kNone) {
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    for (Detector d : model.detectors[fault]) keys_[fault] ^= scramble(d);
    slots_[slot_of(keys_[fault])] = fault;
    largest_fault_ = std::max(largest_fault_, model.detectors[fault].size());
    if (!std::ranges::binary_search(bursts_, fault))
      largest_usual_fault_ = std::max(largest_usual_fault_, model.detectors[fault].size());
  }
}

}  // namespace sinter_peel
