#pragma once

#include <vector>

#include "model/fault_table.h"

namespace sinter_peel {

// The detectors that announce erasures, in ascending order. A herald can fire alone, and what
// else its faults do is closed under sums, as the Paulis on the erased qubits are. A few checks
// at a code's corners look like heralds of one Pauli, so those count only if there are more.
std::vector<Detector> find_heralds(const FaultTable& table, Interrupt& interrupt);

}  // namespace sinter_peel
