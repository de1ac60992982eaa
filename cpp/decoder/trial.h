#pragma once

#include "policy/setup.h"

namespace sinter_peel {

// Measures what it means, on this basis, that a correction is valid. It gives BP and the local
// search ever more errors, until they fail on many shots. It returns the share of those failures in
// which they were valid but wrong, and not just stuck.
//
// That is under 1 in 100 on the gross code, and nearly all on a small colour code. The draws are
// fixed and the shots are counted, and the share errs high where they are few.
float measure_wrong_share(const Setup& setup, size_t basis, Interrupt& interrupt);

}  // namespace sinter_peel
