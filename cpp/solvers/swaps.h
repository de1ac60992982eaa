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

  // The odds of those rivals together, and of the ones that replace a single fault.
  double add_up(Row answer, int distance, Interrupt& interrupt);

 private:
  template <typename Visit>
  void for_each_swap(Row answer, int distance, bool takes_singles, Interrupt& interrupt,
                     Visit visit);
  template <typename Visit>
  void replace(Row subset, Interrupt& interrupt, Visit visit);

  const FaultModel& model_;
  const SmallErrors& small_errors_;
  const Settings& settings_;
  SparseRows swaps_;
  std::vector<Detector> events_;
};

}  // namespace sinter_peel
