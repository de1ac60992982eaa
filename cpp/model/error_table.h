#pragma once

#include <span>
#include <vector>

#include "base/interrupt.h"
#include "base/sparse_rows.h"

namespace sinter_peel {

// The caller's errors in the caller's order: the errors of a flattened DEM, or a matrix's columns.
// Each row is sorted and has no repeats. Rows may be empty or equal to each other.
struct ErrorTable {
  uint32_t num_detectors = 0;
  uint32_t num_observables = 0;
  SparseRows detectors;
  SparseRows observables;
  std::vector<double> probabilities;

  uint32_t num_errors() const { return detectors.size(); }

  // Throws std::invalid_argument unless the above holds and the model is within the limits.
  void validate() const;

  // For each error, the number of the error in `merged()` that it becomes part of.
  std::vector<Error> kinds(Interrupt& interrupt) const;

  // One error for each distinct pair of detectors and observables, in order of first appearance.
  ErrorTable merged(Interrupt& interrupt) const;
};

// A quick test, which may miss -0.0, that every value lies from 0 to `limit`.
bool surely_within(std::span<const double> values, double limit);

void check_probabilities(std::span<const double> probabilities, size_t num_errors);

// An error likelier than not is expected, and its absence is what has to be decoded.
inline double chance_of_surprise(double p) { return std::min(p, 1 - p); }

// The chance that exactly one of two independent errors happens.
inline double either_but_not_both(double p, double q) { return p * (1 - q) + q * (1 - p); }

}  // namespace sinter_peel
