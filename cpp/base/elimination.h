#pragma once

#include <vector>

#include "base/bit_set.h"
#include "base/interrupt.h"
#include "base/sparse_rows.h"

namespace sinter_peel {

// Bit-packed Gaussian elimination over sparse columns that arrive one at a time.
//
// Rows get a slot when first touched. In a reduced vector, a bit at a pivot's slot means "this
// pivot's column is part of the sum", and any other bit is a remainder outside the columns' span.
class Elimination {
 public:
  // Bounds the memory at 2^15 x 2^15 bits, or 128 MiB.
  static constexpr uint32_t kMaxSlots = 1 << 15;

  enum class Outcome { kPivot, kDependent, kNoRoom };

  void reset(uint32_t num_rows, uint32_t max_slots = kMaxSlots);

  // Leaves the column's reduced form in reduced(), unless it became a pivot.
  Outcome add_column(Row rows, uint32_t name, Interrupt& interrupt);
  const BitSet& reduced() const { return reduced_; }

  // False, with `out` unspecified, if the rows need more slots than are left.
  bool reduce(Row rows, BitSet& out);
  // Brings a vector that was reduced before the latest pivot up to date.
  void apply_latest_pivot(BitSet& vector) const;

  uint32_t first_remainder(const BitSet& vector) const;  // A slot, or kNone.
  size_t num_slots() const { return names_.size(); }
  uint32_t name_at(uint32_t slot) const { return names_[slot]; }  // kNone if it has no pivot.

 private:
  uint32_t cheapest_pivot() const;
  size_t num_words() const { return reduced_.words.size(); }
  size_t num_used_words() const { return (names_.size() + 63) / 64; }

  uint32_t max_slots_ = 0, latest_slot_ = 0;
  std::vector<uint32_t> slots_;  // By row.
  std::vector<uint32_t> names_;  // By slot.
  std::vector<uint32_t> holders_;
  std::vector<uint64_t> images_;  // By slot: the reduced form of its row alone.
  BitSet has_pivot_, reduced_;
  BitSet is_in_image_;  // Slots that some image has, or has had.
};

}  // namespace sinter_peel
