#include "solvers/bp/informing.h"
#include "solvers/bp/lone_sweep.h"
#include "solvers/bp/sweep.h"

#if defined(__x86_64__) || defined(_M_X64)
#include "solvers/bp/word_ssse3.h"
using BaselineWord = sinter_peel::Ssse3Word;
#elif defined(__aarch64__) || defined(_M_ARM64)
#include "solvers/bp/word_neon.h"
using BaselineWord = sinter_peel::NeonWord;
#else
#include "solvers/bp/word_plain.h"
using BaselineWord = sinter_peel::PlainWord;
#endif

namespace sinter_peel {

const Kernel kBaselineKernel{"baseline",
                             BaselineWord::kWidth,
                             run_sweep<BaselineWord>,
                             run_lone_sweep<BaselineWord>,
                             run_informing<BaselineWord::kWidth>,
                             run_informing<1>};

}  // namespace sinter_peel
