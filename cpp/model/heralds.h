#pragma once

#include <vector>

#include "model/error_table.h"

namespace sinter_peel {

// The detectors that announce noise on a qubit or two, in ascending order. The table's errors must
// be distinct. What else a herald's errors do is a handful of Paulis: all of them, as in an
// erasure, or just one, or a few that also happen unannounced. A few checks at a code's corners
// look like heralds of fewer than four Paulis, so those count only if there are more.
std::vector<Detector> find_heralds(const ErrorTable& table, Interrupt& interrupt);

}  // namespace sinter_peel
