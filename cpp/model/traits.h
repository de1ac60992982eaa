#pragma once

#include "model/fault_model.h"

namespace sinter_peel {

// What a model's usual shot is like. Each fault counts by its probability, so that no improbable
// one has a say.
struct Traits {
  explicit Traits(const FaultModel& model);
  void reweigh(const FaultModel& model);

  // How far apart in number the detectors of nearly every fault lie: a round, in a circuit.
  uint32_t reach;
  bool has_boundary = false;  // Whether any fault has just one detector.

  double faults_per_shot;
  double fault_size;   // The mean number of detectors of a fault that happens,
  int typical_weight;  // and its mean weight.
  double density;      // Faults for each detector that has any.

  // By detector: the mean, over the faults that fire it, of their weight over their size. That is
  // what an event usually adds to an answer's weight.
  std::vector<Weight> shares;
  std::vector<int> fault_shares;  // By fault: the sum of those.

 private:
  std::vector<float> rates_, rated_shares_;  // Scratch, by fault.
};

}  // namespace sinter_peel
