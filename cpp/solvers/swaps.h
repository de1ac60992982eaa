#pragma once

#include "base/interrupt.h"
#include "base/tuning.h"
#include "solvers/low_weight.h"

namespace sinter_peel {

// Looks up the ways to replace two or three errors of a correction by one or two. Where a logical
// error is that short, they are the usual rivals, and BP cannot tell them from the correction.
class Swapper {
 public:
  Swapper(const ErrorModel& model, const LowWeight& low_weight, const Tuning& tuning)
      : model_(model), low_weight_(low_weight), tuning_(tuning), is_odd_(model.num_detectors()) {}

  // Sets of errors that fire nothing. Toggling one makes the correction lighter, or gives a close
  // rival.
  const SparseRows& find(Row correction, int distance, Interrupt& interrupt);

  // The odds of those rivals together.
  double add_up(Row correction, int distance, Interrupt& interrupt);
  // The odds of the rivals that replace a single error. Those of each error are kept.
  double add_up_singles(Row correction, int distance, Interrupt& interrupt);
  void note_new_weights() { ++edition_; }

 private:
  template <typename Visit>
  void for_each_swap(Row correction, int distance, Interrupt& interrupt, Visit visit);
  template <typename Visit>
  void replace(Row subset, Interrupt& interrupt, Visit visit);

  const ErrorModel& model_;
  const LowWeight& low_weight_;
  const Tuning& tuning_;
  SparseRows swaps_;
  std::vector<uint8_t> is_odd_;  // By detector. All 0 between calls.
  struct Single {
    uint64_t edition;
    double odds;
  };
  uint64_t edition_ = 1;
  std::vector<Single> singles_;  // By error.
};

}  // namespace sinter_peel
