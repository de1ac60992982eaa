#pragma once

#include <cstddef>
#include <cstdint>

namespace sinter_peel {

// 32 bits each: real models pass 65,535 errors, and model/limits.h keeps them far below 2^32.
using Detector = uint32_t;
using Error = uint32_t;
using Observable = uint32_t;
inline constexpr uint32_t kNone = UINT32_MAX;

// Log-odds in fixed point. Integers make corrections the same on every instruction set.
using Weight = int16_t;
inline constexpr int kWeightPerNat = 16;
inline constexpr Weight kMaxPossibleWeight = 1000;
inline constexpr Weight kImpossibleWeight = 1023;  // An error of probability 0.

}  // namespace sinter_peel
