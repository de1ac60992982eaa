#pragma once

#include <span>
#include <vector>

#include "model/fault_model.h"
#include "model/fault_table.h"

namespace sinter_peel {

// A table as one basis sees it, and the way back from the model's faults to the caller's.
//
// A fault likelier than not is taken as having happened, and the model holds the chance that it
// did not. Faults with equal detectors merge; where their observables differ, the likeliest win.
class Projection {
 public:
  Projection(const FaultTable& table, std::span<const uint8_t> bases, uint8_t basis,
             Interrupt& interrupt);

  // Weighs the model anew. Nothing structural depends on the probabilities.
  void reweigh(std::span<const double> probabilities);

  const FaultModel& model() const { return model_; }
  double probability(Fault fault) const { return probabilities_[fault]; }
  Row observables(Fault fault) const { return variant_observables_[likeliest_variant_[fault]]; }
  // The first 64 observables, as bits.
  uint64_t low_observables(Fault fault) const { return low_observables_[fault]; }
  bool flips_observables() const { return !variant_observables_.items.empty(); }

  // The likeliest of the caller's faults that does just what `fault` does, or kNone.
  Fault original(Fault fault) const { return variant_originals_[likeliest_variant_[fault]]; }

  // The model's fault that one of the caller's faults projects to, or kNone.
  Fault image(Fault original) const {
    return variants_[original] == kNone ? kNone : variant_faults_[variants_[original]];
  }

  // The model with its observables and probabilities, for a decoder outside the core.
  FaultTable to_table(uint32_t num_observables) const;

 private:
  FaultModel model_;
  std::vector<double> probabilities_;
  std::vector<uint32_t> likeliest_variant_;
  std::vector<uint64_t> low_observables_;

  // A variant is a fault of the model with one choice of observables.
  std::vector<uint32_t> variants_;  // By the caller's fault.
  BitSet is_pure_;                  // By the caller's fault: no detector in the other basis.
  std::vector<Fault> variant_faults_, variant_originals_;
  std::vector<double> variant_probabilities_;
  SparseRows variant_observables_;
};

}  // namespace sinter_peel
