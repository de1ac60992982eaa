// GCC takes the undefined operands inside its own intrinsics for mistakes.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include <immintrin.h>

#include "solvers/kernels/kernel_of.h"
#include "solvers/kernels/word_ssse3.h"

namespace sinter_peel {
namespace {

// word_plain.h defines what each operation means.
struct Avx512Word {
  using Vector = __m512i;
  static constexpr uint32_t kWidth = 64;
  static constexpr __mmask64 kOddLanes = 0xaaaaaaaaaaaaaaaa;

  static Vector load(const Level* from) { return _mm512_load_si512(from); }
  static void store(Level* to, Vector a) { _mm512_store_si512(to, a); }
  static Vector gather_lanes(const Level* from, const uint32_t* offsets) {
    Vector all = _mm512_castsi128_si512(Ssse3Word::load(from + offsets[0]));
    all = _mm512_mask_broadcast_i32x4(all, 0x00f0, Ssse3Word::load(from + offsets[1]));
    all = _mm512_mask_broadcast_i32x4(all, 0x0f00, Ssse3Word::load(from + offsets[2]));
    return _mm512_mask_broadcast_i32x4(all, 0xf000, Ssse3Word::load(from + offsets[3]));
  }
  static void add_lanes(Level* to, const uint32_t* offsets, Vector a) {
    Ssse3Word::add_lanes(to, offsets, _mm512_castsi512_si128(a));
    Ssse3Word::add_lanes(to, offsets + 1, _mm512_extracti32x4_epi32(a, 1));
    Ssse3Word::add_lanes(to, offsets + 2, _mm512_extracti32x4_epi32(a, 2));
    Ssse3Word::add_lanes(to, offsets + 3, _mm512_extracti32x4_epi32(a, 3));
  }
  static Vector broadcast(Level value) { return _mm512_set1_epi8(value); }
  static Vector add(Vector a, Vector b) { return _mm512_adds_epi8(a, b); }
  static Vector subtract(Vector a, Vector b) { return _mm512_subs_epi8(a, b); }
  static Vector wrapping_add(Vector a, Vector b) { return _mm512_add_epi8(a, b); }
  static Vector wrapping_subtract(Vector a, Vector b) { return _mm512_sub_epi8(a, b); }
  static Vector multiply(Vector a, Vector b) {
    const Vector even =
        _mm512_mulhrs_epi16(_mm512_slli_epi16(a, 8), _mm512_srai_epi16(_mm512_slli_epi16(b, 8), 8));
    const Vector odd =
        _mm512_mulhrs_epi16(_mm512_maskz_mov_epi8(kOddLanes, a), _mm512_srai_epi16(b, 8));
    return _mm512_mask_mov_epi8(even, kOddLanes, _mm512_slli_epi16(odd, 8));
  }
  static Vector magnitude(Vector a) { return _mm512_abs_epi8(a); }
  static Vector min(Vector a, Vector b) { return _mm512_min_epu8(a, b); }
  static Vector max(Vector a, Vector b) { return _mm512_max_epu8(a, b); }
  static Vector look_up(Vector table, Vector a) {
    return _mm512_shuffle_epi8(table, _mm512_and_si512(_mm512_srli_epi16(a, 3), broadcast(15)));
  }
  static Vector bitwise_xor(Vector a, Vector b) { return _mm512_xor_si512(a, b); }
  static Vector bitwise_and(Vector a, Vector b) { return _mm512_and_si512(a, b); }
  template <int kShift>
  static Vector look_up_half(const Level* table, Vector a) {
    return _mm512_shuffle_epi8(_mm512_broadcast_i32x4(Ssse3Word::load(table)),
                               bitwise_and(_mm512_srli_epi16(a, kShift), broadcast(15)));
  }
  static Vector where_shared(Vector a, Vector b, Vector value) {
    return _mm512_maskz_mov_epi8(_mm512_test_epi8_mask(a, b), value);
  }
  static Vector times_sign(Vector a, Vector b) {
    return _mm512_mask_sub_epi8(_mm512_maskz_mov_epi8(_mm512_test_epi8_mask(b, b), a),
                                _mm512_movepi8_mask(b), broadcast(0), a);
  }
  static Vector is_negative(Vector a) { return mask_from_bits(sign_bits(a)); }
  static Vector mask_from_bits(LaneMask bits) { return _mm512_movm_epi8(bits); }
  static LaneMask nonzero_bits(Vector a) { return _mm512_test_epi8_mask(a, a); }
  static LaneMask sign_bits(Vector a) { return _mm512_movepi8_mask(a); }
};

}  // namespace

constinit const Kernel kAvx512Kernel = kernel_of<Avx512Word, Ssse3Word>("avx512", &kAvx2Kernel);

}  // namespace sinter_peel
