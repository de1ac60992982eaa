#pragma once

#include "model/error_table.h"

namespace sinter_peel {

// From the caller's detectors to those that tell something.
//
// A detector that repeats an earlier one is replaced by the difference of the two, which at most
// rare errors fire. A detector with just one error reveals it, and so is added to that error's
// other detectors. Then each detector that no error fires is dropped. No information is lost.
class DetectorMap {
 public:
  // `usual` is the table's usual part.
  DetectorMap(const ErrorTable& table, const ErrorTable& usual, Interrupt& interrupt);

  uint32_t num_given() const { return targets_.size(); }
  const std::vector<Detector>& kept() const { return kept_; }  // By their given numbers.
  // By given detector: the earlier one that it repeats, or itself.
  const std::vector<Detector>& originals() const { return originals_; }
  bool changes_nothing() const {
    return kept_.size() == num_given() && targets_.items.size() == num_given();
  }

  ErrorTable apply(const ErrorTable& table, Interrupt& interrupt) const;

  // Maps one bit-packed shot. False if it fires a dropped detector, which no errors can.
  bool apply(const uint8_t* shot, uint8_t* out) const;

 private:
  std::vector<Detector> kept_, originals_;
  SparseRows targets_;  // By given detector. The dropped ones are numbered after the kept.
};

}  // namespace sinter_peel
