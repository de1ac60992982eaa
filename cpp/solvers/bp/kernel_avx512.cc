// GCC takes the undefined operands inside its own intrinsics for mistakes.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include <immintrin.h>

#include "solvers/bp/informing.h"
#include "solvers/bp/sweep.h"

namespace sinter_peel {
namespace {

// word_plain.h defines what each operation means.
struct Avx512Word {
  using Vector = __m512i;
  static constexpr uint32_t kWidth = 64;
  static constexpr __mmask64 kOddLanes = 0xaaaaaaaaaaaaaaaa;

  static Vector load(const Level* from) { return _mm512_load_si512(from); }
  static void store(Level* to, Vector a) { _mm512_store_si512(to, a); }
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
  static Vector times_sign(Vector a, Vector b) {
    return _mm512_mask_sub_epi8(_mm512_maskz_mov_epi8(_mm512_test_epi8_mask(b, b), a),
                                _mm512_movepi8_mask(b), broadcast(0), a);
  }
  static Vector is_negative(Vector a) { return mask_from_bits(sign_bits(a)); }
  static Vector mask_from_bits(LaneMask bits) { return _mm512_movm_epi8(bits); }
  static LaneMask sign_bits(Vector a) { return _mm512_movepi8_mask(a); }
};

}  // namespace

const Kernel kAvx512Kernel{.name = "avx512",
                           .slice_lanes = Avx512Word::kWidth,
                           .sweep = run_sweep<Avx512Word>,
                           .inform = run_informing<Avx512Word::kWidth>,
                           .narrower = &kAvx2Kernel};

}  // namespace sinter_peel
