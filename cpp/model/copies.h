#pragma once

#include "base/interrupt.h"
#include "model/error_model.h"

namespace sinter_peel {

// The given logical errors, and the others of the same shapes: those whose errors share detectors
// in the same way. A circuit repeats in time and a code in space, so a search that finds one short
// logical error has found hundreds. The first shapes come first, and the work is bounded.
SparseRows with_copies(const ErrorModel& model, const SparseRows& logical_errors,
                       Interrupt& interrupt);

}  // namespace sinter_peel
