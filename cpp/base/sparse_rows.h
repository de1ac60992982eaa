#pragma once

#include <algorithm>
#include <cstring>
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

  // Calls visit(item, place in `rows`) for the items of those rows, in order. A loop over each row
  // would mispredict its end, so short rows are first copied at a stroke into one flat list.
  template <typename Visit>
  void for_each_in(Row rows, Visit visit) const {
    constexpr uint32_t kShort = 8, kRoom = 256;
    uint32_t flat[kRoom + kShort], places[kRoom + kShort];
    const uint32_t *firsts = starts.data(), *all = items.data();
    const size_t num_items = items.size();
    const auto is_short = [&](uint32_t row) {
      return firsts[row + 1] - firsts[row] <= kShort && firsts[row] + kShort <= num_items;
    };
    for (uint32_t place = 0; place < rows.size();) {
      uint32_t count = 0;
      for (; place < rows.size() && count < kRoom && is_short(rows[place]); ++place) {
        std::memcpy(flat + count, all + firsts[rows[place]], kShort * sizeof(uint32_t));
        std::fill_n(places + count, kShort, place);
        count += firsts[rows[place] + 1] - firsts[rows[place]];
      }
      for (uint32_t i = 0; i < count; ++i) visit(flat[i], places[i]);
      for (; place < rows.size() && !is_short(rows[place]); ++place) {
        for (uint32_t item : (*this)[rows[place]]) visit(item, place);
      }
    }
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

// Sorts a list that is mostly in order already, as when a few items have been put after the rest.
inline void sort_appended(std::vector<uint32_t>& items) {
  constexpr ptrdiff_t kMostInserted = 32;
  auto next = std::ranges::is_sorted_until(items);
  if (items.end() - next > kMostInserted) return void(std::ranges::sort(items));
  for (; next != items.end(); ++next) {
    const uint32_t item = *next;
    auto place = next;
    for (; place != items.begin() && place[-1] > item; --place) *place = place[-1];
    *place = item;
  }
}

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
