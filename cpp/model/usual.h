#pragma once

#include "base/bit_set.h"
#include "model/error_table.h"

namespace sinter_peel {

inline constexpr double kAnyChance = 0.01;  // For errors whose probabilities are yet to come.

inline constexpr double kRareShare = 1e-4;  // Of the noise, at most, in all the rare errors.

// All but the rare errors: those far less likely than a typical one, and negligible even together.
// Rare errors are decoded like any other, but have no say in what kind of model this is.
BitSet find_usual(std::span<const double> probabilities);

// What is left to judge a model by: its usual errors, merged, sorted, and each with its chance of
// surprise. So it is the same however the model is written.
ErrorTable usual_part(const ErrorTable& table, Interrupt& interrupt);

// The same table, in which no error fires these detectors. They are in ascending order.
ErrorTable without_detectors(const ErrorTable& table, Row detectors);

}  // namespace sinter_peel
