#pragma once

#include <string_view>
#include <vector>

#include "solvers/kernels/kernel.h"

namespace sinter_peel {

// The kernels that this processor and operating system can run, fastest first.
const std::vector<const Kernel*>& available_kernels();

// The fastest for an empty name. Throws std::invalid_argument for one that is not available.
const Kernel& choose_kernel(std::string_view name);

}  // namespace sinter_peel
