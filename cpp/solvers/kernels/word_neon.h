#pragma once

#include <arm_neon.h>

#include "solvers/kernels/kernel.h"

namespace sinter_peel {

// word_plain.h defines what each operation means.
struct NeonWord {
  using Vector = int8x16_t;
  static constexpr uint32_t kWidth = 16;

  static Vector load(const Level* from) { return vld1q_s8(from); }
  static void store(Level* to, Vector a) { vst1q_s8(to, a); }
  template <uint32_t kCount>
  static Vector gather(const Level* from, const uint32_t* places) {
    if constexpr (kCount == 0) {
      return broadcast(INT8_MAX);
    } else {
      return vld1q_lane_s8(from + places[kCount - 1], gather<kCount - 1>(from, places), kCount - 1);
    }
  }
  static Vector gather_lanes(const Level* from, const uint32_t* offsets) {
    return load(from + *offsets);
  }
  static void add_lanes(Level* to, const uint32_t* offsets, Vector a) {
    store(to + *offsets, add(load(to + *offsets), a));
  }
  static Vector broadcast(Level value) { return vdupq_n_s8(value); }
  static Vector add(Vector a, Vector b) { return vqaddq_s8(a, b); }
  static Vector subtract(Vector a, Vector b) { return vqsubq_s8(a, b); }
  static Vector wrapping_add(Vector a, Vector b) {
    return from_bytes(vaddq_u8(bytes(a), bytes(b)));
  }
  static Vector wrapping_subtract(Vector a, Vector b) {
    return from_bytes(vsubq_u8(bytes(a), bytes(b)));
  }
  static Vector multiply(Vector a, Vector b) {
    return vcombine_s8(vrshrn_n_s16(vmull_s8(vget_low_s8(a), vget_low_s8(b)), 7),
                       vrshrn_n_s16(vmull_high_s8(a, b), 7));
  }
  static Vector magnitude(Vector a) { return vabsq_s8(a); }
  static Vector min(Vector a, Vector b) { return from_bytes(vminq_u8(bytes(a), bytes(b))); }
  static Vector max(Vector a, Vector b) { return from_bytes(vmaxq_u8(bytes(a), bytes(b))); }
  static Vector look_up(Vector table, Vector a) {
    return vqtbl1q_s8(table, vshrq_n_u8(bytes(a), 3));
  }
  static Vector bitwise_xor(Vector a, Vector b) { return veorq_s8(a, b); }
  static Vector bitwise_and(Vector a, Vector b) { return vandq_s8(a, b); }
  template <int kShift>
  static Vector look_up_half(const Level* table, Vector a) {
    return vqtbl1q_s8(load(table),
                      vandq_u8(vshlq_u8(bytes(a), broadcast(-kShift)), vdupq_n_u8(15)));
  }
  static Vector where_shared(Vector a, Vector b, Vector value) {
    return vandq_s8(from_bytes(vtstq_s8(a, b)), value);
  }
  static Vector times_sign(Vector a, Vector b) {
    return vmulq_s8(a, vmaxq_s8(broadcast(-1), vminq_s8(b, broadcast(1))));
  }
  static Vector is_negative(Vector a) { return vshrq_n_s8(a, 7); }
  static Vector mask_from_bits(LaneMask bits) {
    const uint8x16_t halves = vcombine_u8(vdup_n_u8(static_cast<uint8_t>(bits)),
                                          vdup_n_u8(static_cast<uint8_t>(bits >> 8)));
    return from_bytes(vtstq_u8(halves, own_bits()));
  }
  static LaneMask nonzero_bits(Vector a) { return sign_bits(from_bytes(vtstq_s8(a, a))); }
  static LaneMask sign_bits(Vector a) {
    const uint8x16_t bits = vandq_u8(bytes(is_negative(a)), own_bits());
    return vaddv_u8(vget_low_u8(bits)) | LaneMask{vaddv_u8(vget_high_u8(bits))} << 8;
  }

 private:
  static uint8x16_t bytes(Vector a) { return vreinterpretq_u8_s8(a); }
  static Vector from_bytes(uint8x16_t a) { return vreinterpretq_s8_u8(a); }
  static uint8x16_t own_bits() { return vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201)); }
};

}  // namespace sinter_peel
