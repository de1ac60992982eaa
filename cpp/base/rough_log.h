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
  const float bounded = std::min(std::max(power, -120.0f), 100.0f);
  return std::bit_cast<float>(static_cast<int32_t>(bounded * 0x1p23f) + (127 << 23));
}

inline float rough_power(float value, float power) { return rough_exp(power * rough_log(value)); }

}  // namespace sinter_peel
