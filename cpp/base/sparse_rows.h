#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "base/ids.h"

namespace sinter_peel {

using Row = std::span<const uint32_t>;

// A binary matrix as the concatenated index lists of its rows.
struct SparseRows {
  std::vector<uint32_t> starts{0};
  std::vector<uint32_t> items;

  uint32_t size() const { return static_cast<uint32_t>(starts.size() - 1); }
  Row operator[](size_t row) const {
    return {items.data() + starts[row], items.data() + starts[row + 1]};
  }
  void end_row() { starts.push_back(static_cast<uint32_t>(items.size())); }
  void add_row(Row row) {
    items.insert(items.end(), row.begin(), row.end());
    end_row();
  }
  void truncate(size_t num_rows) {
    items.resize(starts[num_rows]);
    starts.resize(num_rows + 1);
  }

  // Reuses the storage of `out`.
  void transpose_into(uint32_t num_columns, SparseRows& out) const {
    out.starts.assign(size_t{num_columns} + 2, 0);
    for (uint32_t column : items) ++out.starts[column + 2];
    for (size_t i = 2; i < out.starts.size(); ++i) out.starts[i] += out.starts[i - 1];
    out.items.resize(items.size());
    for (uint32_t row = 0; row < size(); ++row) {
      for (uint32_t column : (*this)[row]) out.items[out.starts[column + 1]++] = row;
    }
    out.starts.pop_back();
  }
};

// The ascending members of each group, from each member's group, which may be kNone.
inline SparseRows members_of(Row groups, uint32_t num_groups) {
  SparseRows by_member, by_group;
  for (const uint32_t& group : groups) by_member.add_row({&group, group != kNone ? 1u : 0u});
  by_member.transpose_into(num_groups, by_group);
  return by_group;
}

inline bool same_items(Row a, Row b) { return std::ranges::equal(a, b); }

// Sorts `items` and cancels equal pairs: {3, 1, 3, 3} becomes {1, 3}.
inline void cancel_pairs(std::vector<uint32_t>& items) {
  std::ranges::sort(items);
  size_t kept = 0;
  for (uint32_t item : items) {
    if (kept > 0 && items[kept - 1] == item) {
      --kept;
    } else {
      items[kept++] = item;
    }
  }
  items.resize(kept);
}

// The sum modulo 2 of two sorted rows.
inline void xor_rows(Row a, Row b, std::vector<uint32_t>& out) {
  out.clear();
  std::ranges::set_symmetric_difference(a, b, std::back_inserter(out));
}

}  // namespace sinter_peel
