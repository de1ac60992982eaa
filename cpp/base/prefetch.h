#pragma once

#include <cstddef>

namespace sinter_peel {

// The tables of a model with more detectors outgrow the cache. Asking early for all that a pass
// will read lets the misses overlap.
inline constexpr size_t kMaxCachedDetectors = 4096;

inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address);
#endif
}

}  // namespace sinter_peel
