#include "solvers/low_weight.h"

namespace sinter_peel {

LowWeight::LowWeight(const ErrorModel& model)
    : model_(model),
      bursts_(model_.find_bursts()),
      keys_(model_.num_errors()),
      slots_(std::bit_ceil(size_t{2} * model_.num_errors() + 1), kNone),
      filter_(32 * slots_.size()) {
  for (Error error = 0; error < model_.num_errors(); ++error) {
    for (Detector d : model_.detectors[error]) keys_[error] ^= scramble(d);
    slots_[slot_of(keys_[error])] = error;
    filter_.set(bit_of(keys_[error]));
    largest_error_ = std::max(largest_error_, model_.detectors[error].size());
    if (!std::ranges::binary_search(bursts_, error))
      largest_usual_error_ = std::max(largest_usual_error_, model_.detectors[error].size());
  }
}

}  // namespace sinter_peel
