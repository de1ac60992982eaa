#pragma once

#include <algorithm>
#include <bit>
#include <vector>

#include "base/ids.h"
#include "base/range.h"

namespace sinter_peel {

inline uint32_t lowest_bit(uint64_t word) { return static_cast<uint32_t>(std::countr_zero(word)); }
inline uint32_t count_bits(uint64_t word) { return static_cast<uint32_t>(std::popcount(word)); }

template <typename Visit>
void for_each_bit(uint64_t word, Visit visit) {
  for (; word != 0; word &= word - 1) visit(lowest_bit(word));
}

struct BitSet {
  std::vector<uint64_t> words;

  BitSet() = default;
  explicit BitSet(size_t num_bits) : words((num_bits + 63) / 64) {}

  bool operator[](uint32_t bit) const { return (words[bit >> 6] >> (bit & 63)) & 1; }
  void set(uint32_t bit) { words[bit >> 6] |= uint64_t{1} << (bit & 63); }
  void reset(uint32_t bit) { words[bit >> 6] &= ~(uint64_t{1} << (bit & 63)); }
  void flip(uint32_t bit) { words[bit >> 6] ^= uint64_t{1} << (bit & 63); }
  void clear() { std::ranges::fill(words, uint64_t{0}); }

  bool any() const {
    uint64_t all = 0;
    for (uint64_t word : words) all |= word;
    return all != 0;
  }
  uint32_t count_in(Range bits) const {
    uint32_t total = 0;
    for (size_t i = bits.begin / 64; i < words.size() && 64 * i < bits.end; ++i) {
      const uint64_t below = i == bits.begin / 64 ? (uint64_t{1} << (bits.begin % 64)) - 1 : 0;
      const uint64_t beyond = i == bits.end / 64 ? UINT64_MAX << (bits.end % 64) : 0;
      total += count_bits(words[i] & ~(below | beyond));
    }
    return total;
  }
  uint32_t count() const {
    uint32_t total = 0;
    for (uint64_t word : words) total += count_bits(word);
    return total;
  }

  // Visits set bits in ascending order. `visit` may change the set: each step reads it afresh.
  template <typename Visit>
  void for_each(Visit visit) const {
    for (uint32_t i = 0; i < words.size(); ++i) {
      for (uint64_t left = words[i]; left != 0;) {
        const uint32_t bit = lowest_bit(left);
        visit(i * 64 + bit);
        left = words[i] & (~uint64_t{1} << bit);
      }
    }
  }
};

}  // namespace sinter_peel
