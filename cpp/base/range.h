#pragma once

#include <cstdint>
#include <span>

namespace sinter_peel {

// The numbers from `begin` up to, but not including, `end`.
struct Range {
  uint32_t begin, end;

  uint32_t size() const { return end - begin; }
  bool has(uint32_t number) const { return number - begin < size(); }

  template <typename Item>
  std::span<Item> of(std::span<Item> items) const {
    return items.subspan(begin, size());
  }
};

}  // namespace sinter_peel
