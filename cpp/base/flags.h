#pragma once

#include <cstring>
#include <span>
#include <vector>

#include "base/bit_set.h"

namespace sinter_peel {

// Of 64 flags that are 0 or 1.
inline uint64_t bits_of_flags(const uint8_t* flags) {
  uint64_t bits = 0;
  for (size_t i = 0; i < 64; i += 8) {
    uint64_t eight;
    std::memcpy(&eight, flags + i, 8);
    bits |= (eight * 0x0102040810204080 >> 56) << i;  // The product has each flag in its top byte.
  }
  return bits;
}

// Visits the places of the flags that are 1. There are whole words of them.
template <typename Visit>
void for_each_flag(std::span<const uint8_t> flags, Visit visit) {
  for (uint32_t first = 0; first < flags.size(); first += 64)
    for_each_bit(bits_of_flags(&flags[first]), [&](uint32_t bit) { visit(first + bit); });
}

// A set with a byte for each number. Unlike setting a bit, raising a flag need not wait for the one
// before.
class Flags {
 public:
  explicit Flags(size_t size = 0) { make_room(size); }
  void make_room(size_t size) { flags_.resize(std::max(flags_.size(), size / 64 * 64 + 64)); }

  void raise(uint32_t number) {
    raise(std::span(&number, 1), [](uint32_t own) { return own; });
  }
  template <typename Items, typename NumberOf>
  void raise(const Items& items, NumberOf number_of) {
    uint8_t* flags = flags_.data();
    uint32_t least = least_, most = most_;
    for (const auto& item : items) {
      const uint32_t number = number_of(item);
      flags[number] = 1;
      least = std::min(least, number);
      most = std::max(most, number);
    }
    least_ = least;
    most_ = most;
  }
  // Visits the raised ones in ascending order.
  template <typename Visit>
  void lower_each(Visit visit) {
    for (uint32_t first = least_ / 64 * 64; first <= most_; first += 64) {
      for_each_bit(bits_of_flags(&flags_[first]), [&](uint32_t bit) { visit(first + bit); });
      std::fill_n(&flags_[first], 64, uint8_t{0});
    }
    least_ = kNone;
    most_ = 0;
  }

 private:
  std::vector<uint8_t> flags_;
  uint32_t least_ = kNone, most_ = 0;
};

}  // namespace sinter_peel
