#pragma once

#include <bit>
#include <cstring>

#include "base/bit_set.h"

namespace sinter_peel {

static_assert(std::endian::native == std::endian::little, "Packed shots are copied into words.");

// Bit-packed detection events: detector k of a shot is bit k % 8 of its byte k / 8.
struct Shots {
  const uint8_t* bytes;
  size_t count, bytes_per_shot;
  const BitSet* expected = nullptr;  // Detectors that the likelier-than-not errors fire.

  // Calls visit(index, word) for each 64 bits of one shot.
  template <typename Visit>
  void for_each_word(size_t shot, Visit visit) const {
    const uint8_t* from = bytes + shot * bytes_per_shot;
    const size_t num_whole = bytes_per_shot / 8;
    for (size_t i = 0; i < num_whole; ++i) {
      uint64_t word;
      std::memcpy(&word, from + 8 * i, 8);
      visit(i, word);
    }
    if (bytes_per_shot % 8 == 0) return;
    uint64_t word = 0;
    for (size_t i = bytes_per_shot; i > 8 * num_whole; --i) word = word << 8 | from[i - 1];
    visit(num_whole, word);
  }

  // Reads one shot's surprising events among the detectors in `mask`. False if there are none.
  bool read(size_t shot, const BitSet& mask, BitSet& out) const {
    out.words.resize(mask.words.size());
    const uint64_t *flips = expected->words.data(), *kept = mask.words.data();
    uint64_t *words = out.words.data(), any = 0;
    for_each_word(shot,
                  [&](size_t i, uint64_t word) { any |= words[i] = (word ^ flips[i]) & kept[i]; });
    return any != 0;
  }
};

}  // namespace sinter_peel
