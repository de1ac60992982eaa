#pragma once

#include <cstring>

#include "bindings/bindings.h"

namespace sinter_peel {

// `one` is the number 1 in the array's dtype. False if an entry is neither that nor all zero bits.
template <typename Word>
bool pack(const py::array& bits, Word one, uint8_t* packed) {
  const auto* entries = static_cast<const char*>(bits.data());
  const py::ssize_t size = bits.shape(0), stride = bits.strides(0);
  py::ssize_t i = 0;
  if (sizeof(Word) == 1 && stride == 1) {
    for (; i + 8 <= size; i += 8) {
      uint64_t eight;
      std::memcpy(&eight, entries + i, 8);
      if ((eight & ~uint64_t{0x0101010101010101}) != 0) return false;
      // The product gathers each byte's lowest bit in the top byte.
      packed[i / 8] = static_cast<uint8_t>((eight * 0x0102040810204080) >> 56);
    }
  }
  for (; i < size; ++i) {
    if (i % 8 == 0) packed[i / 8] = 0;
    Word entry;
    std::memcpy(&entry, entries + i * stride, sizeof(Word));
    if (entry == 0) continue;
    if (entry != one) return false;
    packed[i / 8] |= static_cast<uint8_t>(1 << (i % 8));
  }
  return true;
}

}  // namespace sinter_peel
