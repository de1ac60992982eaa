#pragma once

#include <array>
#include <vector>

#include "base/bit_set.h"

namespace sinter_peel::matching {

// Times and lengths are in halves of a weight, so that two regions always meet at a whole time.
// They may wrap around: only their differences matter, and those are at most an edge's length.
using Time = uint32_t;

// A priority queue with a bucket for each time in the near future.
class Timetable {
 public:
  static constexpr Time kHorizon = 2048;  // Every delay is less.
  static_assert(kHorizon > 2 * kImpossibleWeight);

  Time now() const { return now_; }

  void clear() {
    for_each_bit(used_words_, [&](uint32_t word) { used_[word] = 0; });
    used_words_ = now_ = 0;
    entries_.resize(1);
  }

  void add(Time delay, uint32_t item) {
    const uint32_t bucket = (now_ + delay) % kHorizon;
    entries_.push_back({item, heads_[bucket] * is_used(bucket)});
    heads_[bucket] = static_cast<uint32_t>(entries_.size() - 1);
    used_[bucket / 64] |= uint64_t{1} << (bucket % 64);
    used_words_ |= 1u << (bucket / 64);
  }

  bool any_due() const { return is_used(now_ % kHorizon); }

  uint32_t take_due() {
    const uint32_t bucket = now_ % kHorizon;
    const Entry entry = entries_[heads_[bucket]];
    heads_[bucket] = entry.next;
    used_[bucket / 64] ^= uint64_t{entry.next == 0} << (bucket % 64);
    used_words_ ^= uint32_t{used_[bucket / 64] == 0} << (bucket / 64);
    return entry.item;
  }

  // Moves on to the first time at which an item is due. Returns false if there is none.
  bool skip_ahead() {
    if (used_words_ == 0) return false;
    const uint32_t bucket = now_ % kHorizon, word = bucket / 64;
    if (const uint64_t later = used_[word] >> (bucket % 64)) {
      now_ += lowest_bit(later);
    } else {
      const uint32_t words = 1 + lowest_bit(std::rotr(used_words_, static_cast<int>(word + 1)));
      now_ += 64 * words - bucket % 64 + lowest_bit(used_[(word + words) % used_.size()]);
    }
    return true;
  }

 private:
  struct Entry {
    uint32_t item, next;  // Entry 0 ends a list.
  };

  bool is_used(uint32_t bucket) const { return (used_[bucket / 64] >> (bucket % 64)) & 1; }

  Time now_ = 0;
  uint32_t used_words_ = 0;
  std::array<uint64_t, kHorizon / 64> used_{};
  std::array<uint32_t, kHorizon> heads_{};  // Only those of used buckets mean anything.
  std::vector<Entry> entries_;
};

}  // namespace sinter_peel::matching
