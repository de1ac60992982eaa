#pragma once

#include "base/union_find.h"
#include "policy/shot.h"
#include "policy/tuning.h"

namespace sinter_peel {

// The odds that a correction is in the wrong logical class, site by site.
//
// Where a solver has met a rival, its weight says most of it. For the rivals that none has met, the
// log of the odds is linear in the logs of these clues, with slopes that depend on the model's
// failure rate and on the solver that looked last:
//
// - Weight: that of the correction's errors. A wrong correction holds most of a logical error.
// - Excess: the sum of the squares by which its clusters outweigh the shares of their events.
// - Steps: those of the local search, which needs many where several corrections compete.
// - Hesitation: how far BP's marginals are from being sure of the correction's errors.
// - Boundary: the correction's errors that have one detector.
// - Calm: the rounds of a search since its leading class last changed.
// - Settled: the lanes that settled in those rounds.
class RiskModel {
 public:
  // What the estimates depend on, of the model. Each is about 0 for a usual circuit, and about 1
  // for an unusual one. `tools/fit.py` reads them too.
  struct Measures {
    float distance, noise, load, size, linked;
    float brevity;  // One over the number of sites.
    float rate;     // The log of the failure rate of a site, which follows from the others.
  };

  static constexpr float kLeastKnownRate = -2.5f;  // The corpus tells nothing of rarer failures.

  RiskModel(const Basis& basis, Row heralds, Detector horizon, uint32_t slice_width,
            const Tuning& tuning);
  void reweigh();  // After the basis has been.

  uint32_t num_slices() const { return num_slices_; }
  uint32_t slice_of(Detector d) const { return d / slice_width_; }
  uint32_t slice_of_error(Error error) const { return error_slices_[error]; }
  Range errors_of(Range slices) const {
    return {first_errors_[slices.begin], first_errors_[slices.end]};
  }
  uint32_t site_of_error(Error error) const {
    return std::min(error_slices_[error], num_slices_ - 2);
  }

  int distance() const { return basis_.distance.errors; }
  const Traits& traits() const { return basis_.traits; }
  const Measures& measures() const { return measures_; }
  float failure_rate(bool uses_both) const {
    return failure_rates_[uses_both];
  }  // A rough guess, for a good decoder.

  // The logs of a site's clues.
  static Clues terms(const Site& site, const Site& next);

  // Sets the risk of the state and of each site, from their clues.
  void estimate(BasisState& state) const;

 private:
  friend class Assessor;

  struct Line {
    float offset, seen_offset, seen_slope;
    Clues slopes;
  };

  void estimate(Site& site, const Site& next, float discount) const;

  // A herald that has fired needs one of its errors, so the lightest of them says nothing.
  int surprise_of(Error error, Weight weight) const {
    return heralds_.empty() ? weight : std::max(0, weight - announced_[error]);
  }

  const Basis& basis_;
  const Row heralds_;
  const Detector horizon_;
  std::vector<Weight> announced_;  // By error: the weight that its herald explains.
  const Tuning& tuning_;
  const uint32_t slice_width_, num_slices_;
  std::vector<uint32_t> error_slices_;
  std::vector<Error> first_errors_;  // By slice, and the end.
  std::vector<float> discounts_;     // By site, in bits.
  Measures measures_{};
  std::array<Line, kNumWitnesses> lines_{};
  std::array<float, 2> failure_rates_{};
};

// One thread's scratch for the clues that a correction gives by itself.
class Assessor {
 public:
  // `alone` are the errors' weights where they have no half in another basis.
  Assessor(const RiskModel& risk, Weights alone)
      : risk_(risk), alone_(alone), holders_(risk.basis_.model().num_detectors(), kNone) {}

  // The first `num_lone` errors of the correction are known to have only fired detectors.
  void assess(BasisState& state, Weights weights, int share_percent, size_t num_lone = 0);

 private:
  struct Sums {
    int weight, shares;
  };

  const RiskModel& risk_;
  const Weights alone_;
  UnionFind clusters_;             // Of places in the correction.
  std::vector<uint32_t> holders_;  // By quiet detector: a place whose error has it, or kNone.
  std::vector<std::pair<Detector, uint32_t>> quiet_;
  std::vector<Sums> sums_;  // By place.
};

}  // namespace sinter_peel
