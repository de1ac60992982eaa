#include <immintrin.h>

#include "solvers/kernels/kernel_of.h"
#include "solvers/kernels/word_ssse3.h"

namespace sinter_peel {
namespace {

// word_plain.h defines what each operation means.
struct Avx2Word {
  using Vector = __m256i;
  static constexpr uint32_t kWidth = 32;

  static Vector load(const Level* from) {
    return _mm256_load_si256(reinterpret_cast<const Vector*>(from));
  }
  static void store(Level* to, Vector a) { _mm256_store_si256(reinterpret_cast<Vector*>(to), a); }
  static Vector gather_lanes(const Level* from, const uint32_t* offsets) {
    return _mm256_set_m128i(Ssse3Word::load(from + offsets[1]), Ssse3Word::load(from + offsets[0]));
  }
  static void add_lanes(Level* to, const uint32_t* offsets, Vector a) {
    Ssse3Word::add_lanes(to, offsets, _mm256_castsi256_si128(a));
    Ssse3Word::add_lanes(to, offsets + 1, _mm256_extracti128_si256(a, 1));
  }
  static Vector broadcast(Level value) { return _mm256_set1_epi8(value); }
  static Vector add(Vector a, Vector b) { return _mm256_adds_epi8(a, b); }
  static Vector subtract(Vector a, Vector b) { return _mm256_subs_epi8(a, b); }
  static Vector wrapping_add(Vector a, Vector b) { return _mm256_add_epi8(a, b); }
  static Vector wrapping_subtract(Vector a, Vector b) { return _mm256_sub_epi8(a, b); }
  static Vector multiply(Vector a, Vector b) {
    const Vector high = _mm256_set1_epi16(-256);
    const Vector even =
        _mm256_mulhrs_epi16(_mm256_slli_epi16(a, 8), _mm256_srai_epi16(_mm256_slli_epi16(b, 8), 8));
    const Vector odd = _mm256_mulhrs_epi16(_mm256_and_si256(a, high), _mm256_srai_epi16(b, 8));
    return _mm256_or_si256(_mm256_andnot_si256(high, even), _mm256_slli_epi16(odd, 8));
  }
  static Vector magnitude(Vector a) { return _mm256_abs_epi8(a); }
  static Vector min(Vector a, Vector b) { return _mm256_min_epu8(a, b); }
  static Vector max(Vector a, Vector b) { return _mm256_max_epu8(a, b); }
  static Vector look_up(Vector table, Vector a) {
    return _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16(a, 3), broadcast(15)));
  }
  static Vector bitwise_xor(Vector a, Vector b) { return _mm256_xor_si256(a, b); }
  static Vector bitwise_and(Vector a, Vector b) { return _mm256_and_si256(a, b); }
  template <int kShift>
  static Vector look_up_half(const Level* table, Vector a) {
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(Ssse3Word::load(table)),
                               bitwise_and(_mm256_srli_epi16(a, kShift), broadcast(15)));
  }
  static Vector where_shared(Vector a, Vector b, Vector value) {
    return _mm256_andnot_si256(_mm256_cmpeq_epi8(bitwise_and(a, b), _mm256_setzero_si256()), value);
  }
  static Vector times_sign(Vector a, Vector b) { return _mm256_sign_epi8(a, b); }
  static Vector is_negative(Vector a) { return _mm256_cmpgt_epi8(_mm256_setzero_si256(), a); }
  static Vector mask_from_bits(LaneMask bits) {
    constexpr int64_t kOnes = 0x0101010101010101;
    const Vector own_bit = _mm256_set1_epi64x(static_cast<int64_t>(0x8040201008040201));
    const Vector bytes = _mm256_shuffle_epi8(_mm256_set1_epi32(static_cast<int>(bits)),
                                             _mm256_setr_epi64x(0, kOnes, 2 * kOnes, 3 * kOnes));
    return _mm256_cmpeq_epi8(bitwise_and(bytes, own_bit), own_bit);
  }
  static LaneMask nonzero_bits(Vector a) {
    return sign_bits(_mm256_cmpeq_epi8(a, broadcast(0))) ^ UINT32_MAX;
  }
  static LaneMask sign_bits(Vector a) { return static_cast<uint32_t>(_mm256_movemask_epi8(a)); }
};

}  // namespace

constinit const Kernel kAvx2Kernel = kernel_of<Avx2Word, Ssse3Word>("avx2");

}  // namespace sinter_peel
