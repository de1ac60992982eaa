#pragma once

#include "base/buffer.h"
#include "base/tuning.h"
#include "base/union_find.h"
#include "policy/shot.h"
#include "policy/sites.h"

namespace sinter_peel {

// How BP fails on a model.
struct Trial {
  float wrong_share = 1;  // Of its failures: those in which it was valid and wrong, and not stuck.
  float floor_share =
      0;  // Of the shots with half the distance's errors: those on which it was stuck.
};

// How many independent starts must agree on a correction, at each site. It is a product of clues:
//
// - Weight: that of the correction's errors. A wrong one holds half of a logical error.
// - Excess: how much its clusters outweigh the shares of their events, over what is usual.
// - Steps: those of the local search, which needs many where several corrections compete.
// - Boundary: its errors of one detector, at which a string can end unseen.
// - Hesitation: how far BP's marginals are from being sure of its errors.
//
// Each is measured against this model, and the product is scaled by the model's own trial.
class Doubt {
 public:
  Doubt(const Basis& basis, Detector horizon, uint32_t slice_width, const Tuning& tuning);
  void reweigh();  // After the basis has been.
  void set_trial(Trial trial);
  Trial trial() const { return trial_; }

  const Sites sites;

 private:
  friend class Assessor;

  void set_doubts(BasisState& state) const;

  const Basis& basis_;
  const Tuning& tuning_;
  std::vector<float> discounts_;  // By site, in bits.
  Trial trial_;
  float least_excess_ = 0;
  float offset_ = 0, trust_ = 0;  // The logs of the factors that this model and its trial give.
};

// One thread's scratch for the clues that a correction gives by itself.
class Assessor {
 public:
  // `alone` are the errors' weights where they have no half in another basis.
  Assessor(const Doubt& doubt, Weights alone)
      : doubt_(doubt), alone_(alone), holders_(doubt.basis_.model().num_detectors(), kNone) {}

  // The first `num_lone` errors of the correction are known to have only fired detectors.
  void assess(BasisState& state, Weights weights, size_t num_lone = 0);

 private:
  struct Sums {
    int weight, shares;
  };

  const Doubt& doubt_;
  const Weights alone_;
  UnionFind clusters_;             // Of places in the correction.
  std::vector<uint32_t> holders_;  // By quiet detector: a place whose error has it, or kNone.
  Buffer<std::pair<Detector, uint32_t>> quiet_;
  std::vector<Sums> sums_;  // By place.
};

}  // namespace sinter_peel
