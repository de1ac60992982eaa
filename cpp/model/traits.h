#pragma once

#include "model/projection.h"

namespace sinter_peel {

// What a model's usual shot is like. Each error counts by its probability, so that no improbable
// one has a say.
struct Traits {
  explicit Traits(const Projection& projection);
  void reweigh(const ErrorModel& model);
  // For one shot, whose weight for this error is not the usual. Only the shares follow: a few
  // likely errors in known places make a model hardly any harder.
  void note_change(const ErrorModel& model, Error error, Weight usual, Overlay& overlay);

  // These two stay as the table's own probabilities have them.
  uint32_t reach;  // How far apart in number an error's detectors can lie: a round, in a circuit.
  bool has_boundary;  // Whether errors of one detector carry a fair part of a detector's noise.

  double errors_per_shot;
  double error_size;   // The mean number of detectors of an error that happens,
  int typical_weight;  // and its mean weight.
  int rare_weight;     // From here on, an error is rare. None is in most models.
  double density;      // Errors for each detector that has any.

  // By detector: the mean, over the errors that fire it, of their weight over their size. That is
  // what an event usually adds to a correction's weight.
  std::vector<Weight> shares;
  int share_of(const ErrorModel& model, Error error) const {  // The sum of those.
    if (!has_changes_) return error_shares_[error];
    int sum = 0;
    for (Detector d : model.detectors[error]) sum += shares[d];
    return sum;
  }

 private:
  // Over errors, each times the chance that it happens.
  struct Sums {
    Weight share() const;

    float rate, rated_share;
  };

  int least_unusual_weight_ = INT32_MAX;
  bool has_changes_ = false;
  std::vector<int> error_shares_;
  std::vector<Sums> sums_;   // By detector.
  std::vector<Sums> terms_;  // Scratch, by error.
};

}  // namespace sinter_peel
