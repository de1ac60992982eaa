#pragma once

#include "base/union_find.h"
#include "policy/shot.h"
#include "policy/tuning.h"

namespace sinter_peel {

// The odds that an answer is in the wrong logical class, site by site.
//
// Where a solver has met a rival, its weight says most of it. For the rivals that none has met, the
// log of the odds is linear in the logs of these clues, with slopes that depend on the model's
// failure rate and on the solver that looked last:
//
// - Weight: that of the answer's faults. A wrong answer holds most of a logical error.
// - Excess: the sum of the squares by which its clusters outweigh the shares of their events.
// - Steps: those of the mender, which needs many where several answers compete.
// - Hesitation: how far BP's marginals are from being sure of the answer's faults.
// - Boundary: the answer's faults that have one detector.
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
  uint32_t slice_of_fault(Fault fault) const { return fault_slices_[fault]; }
  Range faults_of(Range slices) const {
    return {first_faults_[slices.begin], first_faults_[slices.end]};
  }
  uint32_t site_of_fault(Fault fault) const {
    return std::min(fault_slices_[fault], num_slices_ - 2);
  }

  int distance() const { return basis_.distance.faults; }
  const Traits& traits() const { return basis_.traits; }
  const Measures& measures() const { return measures_; }
  float failure_rate(bool uses_both) const {
    return failure_rates_[uses_both];
  }  // A rough guess, for a good decoder.

  // The logs of a site's clues.
  static Clues terms(const Site& site, const Site& next);

  // Sets the risk of the half and of each site, from their clues.
  void estimate(Half& half) const;

 private:
  friend class Assessor;

  struct Line {
    float offset, seen_offset, seen_slope;
    Clues slopes;
  };

  // A herald that has fired needs one of its faults, so the lightest of them says nothing.
  int surprise_of(Fault fault, Weights weights) const {
    return heralds_.empty() ? weights[fault] : std::max(0, weights[fault] - announced_[fault]);
  }

  const Basis& basis_;
  const Row heralds_;
  const Detector horizon_;
  std::vector<Weight> announced_;  // By fault: the weight that its herald explains.
  const Tuning& tuning_;
  const uint32_t slice_width_, num_slices_;
  std::vector<uint32_t> fault_slices_;
  std::vector<Fault> first_faults_;  // By slice, and the end.
  std::vector<float> discounts_;     // By site, in bits.
  Measures measures_{};
  std::array<Line, kNumWitnesses> lines_{};
  std::array<float, 2> failure_rates_{};
};

// One thread's scratch for the clues that an answer gives by itself.
class Assessor {
 public:
  explicit Assessor(const RiskModel& risk)
      : risk_(risk), holders_(risk.basis_.model().num_detectors(), kNone) {}

  // The first `num_lone` faults of the answer are known to have only fired detectors.
  void assess(Half& half, Weights weights, int share_percent, size_t num_lone = 0);

 private:
  struct Sums {
    int weight, shares;
  };

  const RiskModel& risk_;
  UnionFind clusters_;             // Of places in the answer.
  std::vector<uint32_t> holders_;  // By quiet detector: a place whose fault has it, or kNone.
  std::vector<std::pair<Detector, uint32_t>> quiet_;
  std::vector<Sums> sums_;  // By place.
};

}  // namespace sinter_peel
