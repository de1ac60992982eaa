#pragma once

#include <array>
#include <vector>

#include "base/bit_set.h"
#include "base/interrupt.h"
#include "model/error_table.h"

namespace sinter_peel {

// Sum-product BP. The min-sum kernel looks for the likeliest correction, and its marginals are no
// probabilities. This is far slower, and gives probabilities good enough to weigh edges.
class SumProduct {
 public:
  // Shots that are worked on side by side: what every processor's vectors hold.
  static constexpr size_t kShots = 4;
  using Values = std::array<float, kShots>;

  explicit SumProduct(const ErrorTable& table);
  void reweigh(std::span<const double> probabilities);

  uint32_t num_detectors() const { return errors_.size(); }
  size_t num_errors() const { return prior_odds_.size(); }

  // The chance of each error, given each syndrome. No shot affects another.
  std::vector<Values> posteriors(const std::array<BitSet, kShots>& syndromes,
                                 Interrupt& interrupt) const;

 private:
  SparseRows errors_;  // By detector.
  std::vector<float> prior_odds_;
};

}  // namespace sinter_peel
