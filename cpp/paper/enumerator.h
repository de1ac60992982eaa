#pragma once

#include <cstdint>
#include <vector>

#include "model/error_model.h"

namespace sinter_peel::paper {

// The paper's second phase: explains a small residual by one error, or else by a pair from a short
// list. The paper does not say how the list is ranked. Here it is by the most residual detectors
// held, then the fewest other detectors, then the least weight.
class Enumerator {
 public:
  static constexpr size_t kMaxResidual = 6;
  static constexpr size_t kMaxCandidates = 60;

  explicit Enumerator(const ErrorModel& model);

  // Appends the single error or the lightest pair to `correction`, or returns false if there is
  // none. `residual` must be ascending and not empty.
  bool explain(Row residual, std::vector<Error>& correction);

 private:
  void rank_candidates(Row residual);

  const ErrorModel& model_;
  std::vector<uint8_t> overlaps_;     // By error, and zero between calls.
  std::vector<uint64_t> candidates_;  // The rank in the high half, and the error in the low half.
  std::vector<Detector> sum_;
};

}  // namespace sinter_peel::paper
