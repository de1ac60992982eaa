#pragma once

#include <string_view>

#include "model/error_table.h"

namespace sinter_peel {

// Reads a detector error model as stim prints it, with any comments, tabs or CRLF. Repeat blocks
// are unrolled, once their size is known to be within the limits. All targets of a line are summed
// modulo 2, across `^` too.
// Throws std::invalid_argument on any other text.
ErrorTable parse_dem(std::string_view text, Interrupt& interrupt);

}  // namespace sinter_peel
