#pragma once

#include "base/bit_set.h"
#include "model/fault_table.h"

namespace sinter_peel {

// All but the rare faults: those far less likely than a typical one, and negligible even together.
// Rare faults are decoded like any other, but have no say in what kind of model this is.
BitSet find_usual(std::span<const double> probabilities);

// What is left to judge a model by: its usual faults, merged, sorted, and each with its chance of
// surprise. So it is the same however the model is written.
FaultTable usual_part(const FaultTable& table, Interrupt& interrupt);

// The same table, in which no fault fires these detectors. They are in ascending order.
FaultTable without_detectors(const FaultTable& table, Row detectors);

}  // namespace sinter_peel
