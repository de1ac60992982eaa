#pragma once

#include <vector>

#include "model/fault_table.h"

namespace sinter_peel {

// The detectors that announce erasures, in ascending order. A herald can fire alone, and what
// else its faults do is closed under sums, as the Paulis on the erased qubits are. A few checks
// on a code's boundary can look the same, so none count unless over a third of the detectors do.
std::vector<Detector> find_heralds(const FaultTable& table, Interrupt& interrupt);

}  // namespace sinter_peel
