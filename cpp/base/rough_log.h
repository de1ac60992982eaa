#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

namespace sinter_peel {

// Base 2, and linear between powers of two (Mitchell, 1962). Unlike a maths library's, they give
// the same bits on every machine, and they cost three instructions.

inline float rough_log(float value) {
  return static_cast<float>(std::bit_cast<int32_t>(value) - (127 << 23)) * 0x1p-23f;
}

inline float rough_exp(float power) {
  const int32_t bounded =
      std::min(std::max(static_cast<int32_t>(power * 0x1p19f), -120 << 19), 100 << 19);
  return std::bit_cast<float>(bounded * 16 + (127 << 23));
}

// The result must be in range.
inline float rough_power(float value, float power) {
  constexpr int32_t kOne = 127 << 23;
  return std::bit_cast<float>(
      static_cast<int32_t>(static_cast<float>(std::bit_cast<int32_t>(value) - kOne) * power) +
      kOne);
}

// Of `value` times `factor`, and 0 unless that is positive. It has no branch to mispredict.
inline float positive_power(int value, float factor, float power) {
  const float result = rough_power(static_cast<float>(std::max(value, 1)) * factor, power);
  return std::bit_cast<float>(std::bit_cast<int32_t>(result) & (-value >> 31));
}

}  // namespace sinter_peel
