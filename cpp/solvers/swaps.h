#pragma once

#include "solvers/small_errors.h"

namespace sinter_peel {

// Looks up the ways to replace two or three faults of an answer by one or two. Where a logical
// error is that short, they are the usual rivals, and BP cannot tell them from the answer.
class Swapper {
 public:
  struct Settings {
    int max_subsets, max_lag;
  };

  Swapper(const FaultModel& model, const SmallErrors& small_errors, const Settings& settings)
      : model_(model), small_errors_(small_errors), settings_(settings) {}

  // Sets of faults that fire nothing. Toggling one makes the answer lighter, or gives a close
  // rival.
  const SparseRows& find(Row answer, int distance, Interrupt& interrupt);

  // The odds of those rivals together.
  double add_up(Row answer, int distance, Interrupt& interrupt);
  // The odds of the rivals that replace a single fault. Those of each fault are kept.
  double add_up_singles(Row answer, int distance, Interrupt& interrupt);
  void note_new_weights() { ++edition_; }

 private:
  template <typename Visit>
  void for_each_swap(Row answer, int distance, Interrupt& interrupt, Visit visit);
  template <typename Visit>
  void replace(Row subset, Interrupt& interrupt, Visit visit);

  const FaultModel& model_;
  const SmallErrors& small_errors_;
  const Settings& settings_;
  SparseRows swaps_;
  std::vector<Detector> events_;
  struct Single {
    uint64_t edition;
    double odds;
  };
  uint64_t edition_ = 1;
  std::vector<Single> singles_;  // By fault.
};

}  // namespace sinter_peel
