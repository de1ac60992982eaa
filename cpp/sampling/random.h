#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "base/hash.h"

namespace sinter_peel {

// Blackman and Vigna's xoshiro256++. With 256 bits of state, streams seeded apart never overlap,
// however many shots a cluster takes.
class RandomBits {
 public:
  using Seed = std::array<uint64_t, 4>;

  explicit RandomBits(const Seed& seed) {
    for (size_t i = 0; i < 4; ++i) state_[i] = scramble(seed[i] + i);
  }

  uint64_t next() {
    auto& [a, b, c, d] = state_;
    const uint64_t result = std::rotl(a + d, 23) + a, shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = std::rotl(d, 45);
    return result;
  }
  double uniform() { return static_cast<double>(next() >> 11) * 0x1p-53; }  // In [0, 1).
  size_t below(size_t bound) { return static_cast<size_t>(uniform() * static_cast<double>(bound)); }

 private:
  Seed state_;
};

}  // namespace sinter_peel
