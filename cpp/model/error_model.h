#pragma once

#include <vector>

#include "base/bit_set.h"
#include "base/hash.h"
#include "base/sparse_rows.h"

namespace sinter_peel {

using Weights = std::span<const Weight>;  // By error.

inline int64_t total_of(Weights weights, Row correction) {
  int64_t total = 0;
  for (Error error : correction) total += weights[error];
  return total;
}

// What the stages decode against: the errors of one basis, merged so that each has its own,
// non-empty set of detectors, and sorted by those sets. Detectors keep the caller's numbers, so
// those of the other basis have no errors here.
struct ErrorModel {
  SparseRows detectors;          // By error.
  SparseRows errors;             // By detector.
  BitSet covered;                // The detectors that have an error.
  std::vector<Weight> weights;   // By error; all positive.
  std::vector<uint64_t> labels;  // By error: the XOR of its observables' hashes.

  uint32_t num_errors() const { return detectors.size(); }
  uint32_t num_detectors() const { return errors.size(); }

  // The errors with over twice the usual number of detectors, in ascending order.
  std::vector<Error> find_bursts() const;

  void flip_detectors(Row correction, BitSet& bits) const {
    detectors.for_each_in(correction, [&](Detector d, uint32_t) { bits.flip(d); });
  }
  int64_t weight_of(Row correction) const { return total_of(weights, correction); }

  // Corrections with equal labels are in one logical class, but for one pair in 2^64.
  uint64_t label_of(Row correction) const {
    uint64_t label = 0;
    for (Error error : correction) label ^= labels[error];
    return label;
  }
};

inline uint64_t label_of_observables(Row observables) {
  uint64_t label = 0;
  for (Observable o : observables) label ^= scramble(o);
  return label;
}

// The most detectors that all but a few of the errors have.
size_t usual_size(const SparseRows& detectors);

// `probability` is at most 0.5.
Weight weight_of_probability(double probability);
void weigh(std::span<const double> probabilities, std::vector<Weight>& weights);

// The odds of what has this weight, and 1 for a negative one. The same on every machine.
double odds_of_weight(int64_t weight);

}  // namespace sinter_peel
