#pragma once

#include <immintrin.h>

#include "solvers/kernels/kernel.h"

namespace sinter_peel {
namespace {  // The AVX2 kernel compiles a copy of its own.

// word_plain.h defines what each operation means.
struct Ssse3Word {
  using Vector = __m128i;
  static constexpr uint32_t kWidth = 16;

  static Vector load(const Level* from) {
    return _mm_load_si128(reinterpret_cast<const Vector*>(from));
  }
  static void store(Level* to, Vector a) { _mm_store_si128(reinterpret_cast<Vector*>(to), a); }
  template <uint32_t kCount>
  static Vector gather(const Level* from, const uint32_t* places) {
    if constexpr (kCount == 0) {
      return broadcast(INT8_MAX);
    } else {
      const Vector earlier = gather<kCount - 2>(from, places);
      const Level *low = from + places[kCount - 2], *high = from + places[kCount - 1];
#if defined(__AVX2__)
      return _mm_insert_epi8(_mm_insert_epi8(earlier, *low, kCount - 2), *high, kCount - 1);
#else
      const auto both = static_cast<int16_t>(static_cast<uint8_t>(*low) | *high * 256);
      return _mm_insert_epi16(earlier, both, kCount / 2 - 1);
#endif
    }
  }
  static Vector gather_lanes(const Level* from, const uint32_t* offsets) {
    return load(from + *offsets);
  }
  static void add_lanes(Level* to, const uint32_t* offsets, Vector a) {
    store(to + *offsets, add(load(to + *offsets), a));
  }
  static Vector broadcast(Level value) { return _mm_set1_epi8(value); }
  static Vector add(Vector a, Vector b) { return _mm_adds_epi8(a, b); }
  static Vector subtract(Vector a, Vector b) { return _mm_subs_epi8(a, b); }
  static Vector wrapping_add(Vector a, Vector b) { return _mm_add_epi8(a, b); }
  static Vector wrapping_subtract(Vector a, Vector b) { return _mm_sub_epi8(a, b); }
  static Vector multiply(Vector a, Vector b) {
    const Vector high = _mm_set1_epi16(-256);
    const Vector even =
        _mm_mulhrs_epi16(_mm_slli_epi16(a, 8), _mm_srai_epi16(_mm_slli_epi16(b, 8), 8));
    const Vector odd = _mm_mulhrs_epi16(_mm_and_si128(a, high), _mm_srai_epi16(b, 8));
    return _mm_or_si128(_mm_andnot_si128(high, even), _mm_slli_epi16(odd, 8));
  }
  static Vector magnitude(Vector a) { return _mm_abs_epi8(a); }
  static Vector min(Vector a, Vector b) { return _mm_min_epu8(a, b); }
  static Vector max(Vector a, Vector b) { return _mm_max_epu8(a, b); }
  static Vector look_up(Vector table, Vector a) {
    return _mm_shuffle_epi8(table, _mm_and_si128(_mm_srli_epi16(a, 3), broadcast(15)));
  }
  static Vector bitwise_xor(Vector a, Vector b) { return _mm_xor_si128(a, b); }
  static Vector bitwise_and(Vector a, Vector b) { return _mm_and_si128(a, b); }
  template <int kShift>
  static Vector look_up_half(const Level* table, Vector a) {
    return _mm_shuffle_epi8(load(table), bitwise_and(_mm_srli_epi16(a, kShift), broadcast(15)));
  }
  static Vector where_shared(Vector a, Vector b, Vector value) {
    return _mm_andnot_si128(_mm_cmpeq_epi8(bitwise_and(a, b), _mm_setzero_si128()), value);
  }
  static Vector times_sign(Vector a, Vector b) { return _mm_sign_epi8(a, b); }
  static Vector is_negative(Vector a) { return _mm_cmpgt_epi8(_mm_setzero_si128(), a); }
  static Vector mask_from_bits(LaneMask bits) {
    const Vector own_bit = _mm_set1_epi64x(static_cast<int64_t>(0x8040201008040201));
    const Vector bytes = _mm_shuffle_epi8(_mm_cvtsi32_si128(static_cast<int>(bits)),
                                          _mm_set_epi64x(0x0101010101010101, 0));
    return _mm_cmpeq_epi8(bitwise_and(bytes, own_bit), own_bit);
  }
  static LaneMask nonzero_bits(Vector a) {
    return sign_bits(_mm_cmpeq_epi8(a, broadcast(0))) ^ UINT16_MAX;
  }
  static LaneMask sign_bits(Vector a) { return static_cast<uint32_t>(_mm_movemask_epi8(a)); }
};

}  // namespace
}  // namespace sinter_peel
