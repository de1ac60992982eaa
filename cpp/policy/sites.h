#pragma once

#include "solvers/basis.h"

namespace sinter_peel {

// A basis's detectors and errors, cut into slices of about a round. A site is a slice together
// with the next, and has the number of the first.
class Sites {
 public:
  Sites(const ErrorModel& model, uint32_t slice_width)
      : slice_width_(slice_width),
        num_slices_(std::max(2u, (model.num_detectors() + slice_width - 1) / slice_width)) {
    for (Error error = 0; error < model.num_errors(); ++error)
      error_slices_.push_back(slice_of(model.detectors[error][0]));
    for (uint32_t slice = 0; slice <= num_slices_; ++slice) {
      const auto first = std::ranges::lower_bound(error_slices_, slice);
      first_errors_.push_back(static_cast<Error>(first - error_slices_.begin()));
    }
  }

  uint32_t num_slices() const { return num_slices_; }
  uint32_t num_sites() const { return num_slices_ - 1; }
  uint32_t slice_of(Detector d) const { return d / slice_width_; }
  uint32_t site_of(Detector d) const { return std::min(slice_of(d), num_slices_ - 2); }
  uint32_t slice_of_error(Error error) const { return error_slices_[error]; }
  uint32_t site_of_error(Error error) const {
    return std::min(error_slices_[error], num_slices_ - 2);
  }
  Range errors_of(Range slices) const {
    return {first_errors_[slices.begin], first_errors_[slices.end]};
  }

 private:
  const uint32_t slice_width_, num_slices_;
  std::vector<uint32_t> error_slices_;
  std::vector<Error> first_errors_;  // By slice, and the end.
};

}  // namespace sinter_peel
