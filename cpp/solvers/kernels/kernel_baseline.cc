#include "solvers/kernels/kernel_of.h"

#if defined(__x86_64__) || defined(_M_X64)
#include "solvers/kernels/word_ssse3.h"
using BaselineWord = sinter_peel::Ssse3Word;
#elif defined(__aarch64__) || defined(_M_ARM64)
#include "solvers/kernels/word_neon.h"
using BaselineWord = sinter_peel::NeonWord;
#else
#include "solvers/kernels/word_plain.h"
using BaselineWord = sinter_peel::PlainWord;
#endif

namespace sinter_peel {

constinit const Kernel kBaselineKernel = kernel_of<BaselineWord>("baseline");

}  // namespace sinter_peel
