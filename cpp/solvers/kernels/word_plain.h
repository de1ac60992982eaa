#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>

#include "solvers/kernels/kernel.h"

namespace sinter_peel {

// The word for any processor, and the definition of the operations that the others speed up.
struct PlainWord {
  static constexpr uint32_t kWidth = 16;
  using Vector = std::array<Level, kWidth>;

  // Every result wraps to 8 bits.
  template <typename LaneValue>
  static Vector each(LaneValue value) {
    Vector out;
    for (uint32_t i = 0; i < kWidth; ++i) out[i] = static_cast<Level>(value(i));
    return out;
  }
  static int saturated(int value) { return std::clamp<int>(value, INT8_MIN, INT8_MAX); }
  static uint8_t without_sign(Level value) { return static_cast<uint8_t>(value); }

  static Vector load(const Level* from) {
    return each([&](uint32_t i) { return from[i]; });
  }
  static void store(Level* to, Vector a) { std::ranges::copy(a, to); }
  // The lanes from kCount on get the largest level.
  template <uint32_t kCount>
  static Vector gather(const Level* from, const uint32_t* places) {
    return each([&](uint32_t i) { return i < kCount ? from[places[i]] : INT8_MAX; });
  }
  // A word holds the lanes of kWidth / kRelayLanes variables of a relay. They are added in order.
  static Vector gather_lanes(const Level* from, const uint32_t* offsets) {
    return load(from + *offsets);
  }
  static void add_lanes(Level* to, const uint32_t* offsets, Vector a) {
    store(to + *offsets, add(load(to + *offsets), a));
  }
  static Vector broadcast(Level value) {
    return each([&](uint32_t) { return value; });
  }
  static Vector add(Vector a, Vector b) {
    return each([&](uint32_t i) { return saturated(a[i] + b[i]); });
  }
  static Vector subtract(Vector a, Vector b) {
    return each([&](uint32_t i) { return saturated(a[i] - b[i]); });
  }
  static Vector wrapping_add(Vector a, Vector b) {
    return each([&](uint32_t i) { return a[i] + b[i]; });
  }
  static Vector wrapping_subtract(Vector a, Vector b) {
    return each([&](uint32_t i) { return a[i] - b[i]; });
  }
  // By a fraction of 128 above -1, rounding halves up.
  static Vector multiply(Vector a, Vector b) {
    return each([&](uint32_t i) { return (a[i] * b[i] + 64) >> 7; });
  }
  // Magnitudes have no sign, so that 128 fits.
  static Vector magnitude(Vector a) {
    return each([&](uint32_t i) { return std::abs(a[i]); });
  }
  static Vector min(Vector a, Vector b) {
    return each([&](uint32_t i) { return std::min(without_sign(a[i]), without_sign(b[i])); });
  }
  static Vector max(Vector a, Vector b) {
    return each([&](uint32_t i) { return std::max(without_sign(a[i]), without_sign(b[i])); });
  }
  // The discount of a magnitude below 128, or any other table's entry for it.
  static Vector look_up(Vector table, Vector a) {
    return each([&](uint32_t i) { return table[without_sign(a[i]) / kLevelsPerDiscount]; });
  }
  static Vector bitwise_xor(Vector a, Vector b) {
    return each([&](uint32_t i) { return a[i] ^ b[i]; });
  }
  static Vector bitwise_and(Vector a, Vector b) {
    return each([&](uint32_t i) { return a[i] & b[i]; });
  }
  // The entry of 16 for the four bits from kShift on.
  template <int kShift>
  static Vector look_up_half(const Level* table, Vector a) {
    return each([&](uint32_t i) { return table[(without_sign(a[i]) >> kShift) & 15]; });
  }
  // `value` where the two have a bit in common, and else 0.
  static Vector where_shared(Vector a, Vector b, Vector value) {
    return each([&](uint32_t i) { return (a[i] & b[i]) != 0 ? value[i] : 0; });
  }
  // `a` times -1, 0 or 1.
  static Vector times_sign(Vector a, Vector b) {
    return each([&](uint32_t i) { return a[i] * ((b[i] > 0) - (b[i] < 0)); });
  }
  // Masks have all of a lane's bits set, or none.
  static Vector is_negative(Vector a) {
    return each([&](uint32_t i) { return a[i] < 0 ? -1 : 0; });
  }
  static Vector mask_from_bits(LaneMask bits) {
    return each([&](uint32_t i) { return (bits >> i) & 1 ? -1 : 0; });
  }
  static LaneMask nonzero_bits(Vector a) { return sign_bits(where_shared(a, a, broadcast(-1))); }
  static LaneMask sign_bits(Vector a) {
    LaneMask bits = 0;
    for (uint32_t i = 0; i < kWidth; ++i) bits |= LaneMask{a[i] < 0} << i;
    return bits;
  }
};

}  // namespace sinter_peel
