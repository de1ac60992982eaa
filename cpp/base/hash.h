#pragma once

#include <cstdint>
#include <span>

namespace sinter_peel {

// The output function of SplitMix64 (Steele, Lea and Flood). The standard library's
// distributions differ between platforms, so every random choice in the core comes from here.
constexpr uint64_t scramble(uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// The same for any order of the items.
inline uint64_t hash_of_set(std::span<const uint32_t> items) {
  uint64_t hash = 0;
  for (uint32_t item : items) hash += scramble(item);
  return hash;
}

}  // namespace sinter_peel
