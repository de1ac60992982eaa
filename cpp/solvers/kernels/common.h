#pragma once

// What the code of every kernel needs.

#include "solvers/kernels/kernel.h"

// A call inside a kernel would spill its registers. Under ASan, inlining takes minutes to compile.
#if defined(__GNUC__) && !defined(__SANITIZE_ADDRESS__)
#define SINTER_PEEL_FLATTEN [[gnu::flatten]]
#else
#define SINTER_PEEL_FLATTEN
#endif

namespace sinter_peel {
namespace {

// The standard library's code must not be compiled for a wide instruction set; see kernel.h.
inline uint32_t first_bit(uint64_t word) {
#if defined(__GNUC__)
  return static_cast<uint32_t>(__builtin_ctzll(word));
#else
  uint32_t place = 0;
  while (((word >> place) & 1) == 0) ++place;
  return place;
#endif
}

}  // namespace
}  // namespace sinter_peel
