#pragma once

#include <vector>

#include "base/tuning.h"
#include "model/error_table.h"

namespace sinter_peel {

// Labels each detector 0 or 1, so that the labels tell the X and Z bases apart, from the errors
// alone. Basis 0 is the one whose errors flip more observables, and has the heralds. A model that
// does not split cleanly gets all zeros.
std::vector<uint8_t> split_bases(const ErrorTable& usual, Row heralds, bool has_priors,
                                 const Tuning& tuning, Interrupt& interrupt);

}  // namespace sinter_peel
