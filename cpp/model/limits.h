#pragma once

#include <cstdint>

namespace sinter_peel {

// Sizes of an unrolled model. The 756-qubit code with 120 rounds and both bases needs an eighth of
// the errors and targets, and far less of the rest.
inline constexpr uint32_t kMaxDetectors = 1 << 22;
inline constexpr uint32_t kMaxObservables = 1 << 20;
inline constexpr uint32_t kMaxErrors = 1 << 25;
inline constexpr uint32_t kMaxTargets = 1 << 28;

// Throws std::invalid_argument past a limit. Doubles hold the counts of any nest of repeat blocks.
void check_limits(double num_detectors, double num_observables, double num_errors,
                  double num_targets);

}  // namespace sinter_peel
