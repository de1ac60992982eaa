#pragma once

#include "policy/setup.h"

namespace sinter_peel {

// Gives BP seeded shots with ever more errors, from half the distance on, until it often fails.
// The draws are fixed and the shots are counted. The wrong share errs high where they are few.
Trial run_trial(const Setup& setup, size_t basis, Interrupt& interrupt);

}  // namespace sinter_peel
