#pragma once

#include "model/projection.h"

namespace sinter_peel {

// What a model's usual shot is like. Each fault counts by its probability, so that no improbable
// one has a say.
struct Traits {
  explicit Traits(const Projection& projection);
  void reweigh(const FaultModel& model);
  // For one shot, whose weight for this fault is not the usual. Only the shares follow: a few
  // likely faults in known places make a model hardly any harder.
  void note_change(const FaultModel& model, Fault fault, Weight usual, Overlay& overlay);

  // About the number of likely faults on a detector, over their size.
  double variety() const { return density / odds_of_weight(typical_weight); }

  // These two stay as the table's own probabilities have them.
  uint32_t reach;     // How far apart in number a fault's detectors can lie: a round, in a circuit.
  bool has_boundary;  // Whether faults of one detector carry a fair part of a detector's noise.

  double faults_per_shot;
  double fault_size;   // The mean number of detectors of a fault that happens,
  int typical_weight;  // and its mean weight.
  int rare_weight;     // From here on, a fault is rare. None is in most models.
  double density;      // Faults for each detector that has any.

  // By detector: the mean, over the faults that fire it, of their weight over their size. That is
  // what an event usually adds to an answer's weight.
  std::vector<Weight> shares;
  int share_of(const FaultModel& model, Fault fault) const {  // The sum of those.
    if (!has_changes_) return fault_shares_[fault];
    int sum = 0;
    for (Detector d : model.detectors[fault]) sum += shares[d];
    return sum;
  }

 private:
  // Over faults, each times the chance that it happens.
  struct Sums {
    Weight share() const;

    float rate, rated_share;
  };

  int least_unusual_weight_ = INT32_MAX;
  bool has_changes_ = false;
  std::vector<int> fault_shares_;
  std::vector<Sums> sums_;   // By detector.
  std::vector<Sums> terms_;  // Scratch, by fault.
};

}  // namespace sinter_peel
