#pragma once

#include "base/interrupt.h"
#include "model/projection.h"
#include "model/symptom_index.h"

namespace sinter_peel {

// Checks another decoder's predictions against the errors of up to three faults of a whole model.
// Correlated matching mistakes a few errors of two faults, and at low noise those set its rate.
class SmallErrors {
 public:
  // The table has at most 64 observables, and no fault likelier than not.
  SmallErrors(const FaultTable& table, Interrupt& interrupt);
  SmallErrors(const SmallErrors&) = delete;  // The index points into the model.

  const FaultModel& model() const { return projection_.model(); }

  // The flips of the lightest one or two faults that explain `syndrome`, unless there are none, or
  // up to three faults that are no heavier bear the `prediction` out. Uses `syndrome` as scratch.
  uint64_t review(BitSet& syndrome, uint64_t prediction, Interrupt& interrupt) const;

 private:
  uint64_t flips_of(Row answer) const;

  Projection projection_;
  SymptomIndex index_;
};

}  // namespace sinter_peel
