#include "solvers/kernels/dispatch.h"

#include <stdexcept>
#include <string>

#if defined(SINTER_PEEL_X86) && defined(_MSC_VER)
#include <immintrin.h>
#include <intrin.h>
#endif

namespace sinter_peel {
namespace {

std::vector<const Kernel*> detect_kernels() {
  std::vector<const Kernel*> kernels;
#if defined(SINTER_PEEL_X86)
#if defined(_MSC_VER)
  int basic[4], extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto saved_registers = (basic[2] >> 27) & 1 ? _xgetbv(0) : 0;
  const bool has_avx2 = (saved_registers & 0x06) == 0x06 && (extended[1] >> 5) & 1;
  const bool has_avx512 = (saved_registers & 0xe6) == 0xe6 && (extended[1] >> 30) & 1;
#else
  // This also checks that the operating system saves the wide registers.
  const bool has_avx2 = __builtin_cpu_supports("avx2");
  const bool has_avx512 = __builtin_cpu_supports("avx512bw");
#endif
  if (has_avx2 && has_avx512) kernels.push_back(&kAvx512Kernel);
  if (has_avx2) kernels.push_back(&kAvx2Kernel);
#endif
  kernels.push_back(&kBaselineKernel);
  return kernels;
}

}  // namespace

const std::vector<const Kernel*>& available_kernels() {
  // Never freed: a daemon thread may still be compiling while the process exits.
  static const auto* kernels = new std::vector<const Kernel*>(detect_kernels());
  return *kernels;
}

const Kernel& choose_kernel(std::string_view name) {
  std::string names;
  for (const Kernel* kernel : available_kernels()) {
    if (name.empty() || name == kernel->name) return *kernel;
    names += std::string(names.empty() ? "" : ", ") + kernel->name;
  }
  throw std::invalid_argument("This machine has no instruction set '" + std::string(name) +
                              "'. Unset SINTER_PEEL_SIMD, or set it to one of: " + names + ".");
}

}  // namespace sinter_peel
