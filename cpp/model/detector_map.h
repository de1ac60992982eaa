#pragma once

#include "model/error_table.h"

namespace sinter_peel {

// From the caller's detectors to those that tell something. No information is lost.
//
// A detector that repeats an earlier one is replaced by the difference of the two, which at most
// rare errors fire. A detector with just one error reveals it, and so is added to that error's
// other detectors. Then each detector that no error fires is dropped, and so is each busy one that
// is a sum of others.
class DetectorMap {
 public:
  // `usual` is the table's usual part. Without it, only the unused detectors are dropped.
  DetectorMap(const ErrorTable& table, const ErrorTable* usual, Interrupt& interrupt);

  uint32_t num_given() const { return targets_.size(); }
  const std::vector<Detector>& kept() const { return kept_; }  // By their given numbers.
  bool changes_nothing() const {
    return kept_.size() == num_given() && targets_.items.size() == num_given();
  }
  // A value for each given detector, from one for each that is kept.
  std::vector<uint8_t> spread(std::span<const uint8_t> values) const;

  ErrorTable apply(const ErrorTable& table, Interrupt& interrupt) const;
  // Maps one bit-packed shot. False if the dropped detectors show that no errors explain it.
  bool apply(const uint8_t* shot, uint8_t* out) const;

 private:
  void drop_redundant(const ErrorTable& table, SparseRows& sources, Interrupt& interrupt);

  std::vector<Detector> kept_;
  // By given detector.
  std::vector<Detector> originals_;  // The earlier one that it repeats, or itself.
  SparseRows targets_;
  std::vector<uint64_t> parities_;  // They cancel over the events of any set of errors.
};

}  // namespace sinter_peel
