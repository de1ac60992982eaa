#pragma once

#include "model/fault_table.h"

namespace sinter_peel {

// From the caller's detectors to those that tell something.
//
// A detector that repeats an earlier one is replaced by the difference of the two, which at most
// rare faults fire. A detector with just one fault reveals it, and so is added to that fault's
// other detectors. Then each detector that no fault fires is dropped. No information is lost.
class DetectorMap {
 public:
  // `usual` is the table's usual part.
  DetectorMap(const FaultTable& table, const FaultTable& usual, Interrupt& interrupt);

  uint32_t num_given() const { return targets_.size(); }
  const std::vector<Detector>& kept() const { return kept_; }  // By their given numbers.
  // By given detector: the earlier one that it repeats, or itself.
  const std::vector<Detector>& originals() const { return originals_; }
  bool changes_nothing() const {
    return kept_.size() == num_given() && targets_.items.size() == num_given();
  }

  FaultTable apply(const FaultTable& table, Interrupt& interrupt) const;

  // Maps one bit-packed shot. False if it fires a dropped detector, which no faults can.
  bool apply(const uint8_t* shot, uint8_t* out) const;

 private:
  std::vector<Detector> kept_, originals_;
  SparseRows targets_;  // By given detector. The dropped ones are numbered after the kept.
};

}  // namespace sinter_peel
