#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "base/ids.h"

namespace sinter_peel {

// Disjoint sets, each named by its lowest member.
class UnionFind {
 public:
  explicit UnionFind(size_t size = 0) { reset(size); }

  void reset(size_t size) {
    parents_.resize(size);
    std::iota(parents_.begin(), parents_.end(), 0u);
  }
  uint32_t find(uint32_t item) {
    // Two steps nearly always reach it, so the loop's end is foreseen.
    do {
      item = parents_[item] = parents_[parents_[item]];
    } while (parents_[item] != item);
    return item;
  }
  // A lower member, if there is one.
  uint32_t parent(uint32_t item) const { return parents_[item]; }
  void join(uint32_t a, uint32_t b) {
    a = find(a);
    b = find(b);
    parents_[std::max(a, b)] = std::min(a, b);
  }

 private:
  std::vector<uint32_t> parents_;
};

}  // namespace sinter_peel
