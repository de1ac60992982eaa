#pragma once

#include <vector>

#include "base/bit_set.h"
#include "base/sparse_rows.h"

namespace sinter_peel {

using Weights = std::span<const Weight>;  // By fault.

inline int64_t total_of(Weights weights, Row answer) {
  int64_t total = 0;
  for (Fault fault : answer) total += weights[fault];
  return total;
}

// What the stages decode against: the faults of one basis, merged so that each has its own,
// non-empty set of detectors, and sorted by those sets. Detectors keep the caller's numbers, so
// those of the other basis have no faults here.
struct FaultModel {
  SparseRows detectors;          // By fault.
  SparseRows faults;             // By detector.
  BitSet covered;                // The detectors that have a fault.
  std::vector<Weight> weights;   // By fault; all positive.
  std::vector<uint64_t> labels;  // By fault: the XOR of its observables' hashes.

  uint32_t num_faults() const { return detectors.size(); }
  uint32_t num_detectors() const { return faults.size(); }

  // The faults with over twice the usual number of detectors, in ascending order.
  std::vector<Fault> find_bursts() const;

  void flip_detectors(Row answer, BitSet& bits) const {
    for (Fault fault : answer) {
      for (Detector d : detectors[fault]) bits.flip(d);
    }
  }
  void append_detectors(Row answer, std::vector<Detector>& list) const {
    for (Fault fault : answer)
      list.insert(list.end(), detectors[fault].begin(), detectors[fault].end());
  }

  int64_t weight_of(Row answer) const { return total_of(weights, answer); }

  // Answers with equal labels are in one logical class, but for one pair in 2^64.
  uint64_t label_of(Row answer) const {
    uint64_t label = 0;
    for (Fault fault : answer) label ^= labels[fault];
    return label;
  }
};

// The most detectors that all but a few of the faults have.
size_t usual_size(const SparseRows& detectors);

// `probability` is at most 0.5.
Weight weight_of_probability(double probability);
void weigh(std::span<const double> probabilities, std::vector<Weight>& weights);

// The odds of what has this weight, and 1 for a negative one. The same on every machine.
double odds_of_weight(int64_t weight);

}  // namespace sinter_peel
