#pragma once

#include <vector>

#include "base/hash.h"
#include "model/error_model.h"

namespace sinter_peel {

// Looks up every way to explain a syndrome with one error or two.
//
// A set of detectors is known by the XOR of their hashes, so two sets are confused once in 2^64.
class LowWeight {
 public:
  explicit LowWeight(const ErrorModel& model);

  // Whether two errors can fire so many detectors.
  bool can_fire(uint32_t num_fired) const { return num_fired <= 2 * largest_error_; }

  // Calls visit(sorted correction) for each correction of one or two errors.
  template <typename Visit>
  void for_each(const BitSet& syndrome, Visit visit) const {
    const uint32_t size = syndrome.count();
    if (size == 0 || !can_fire(size)) return;
    uint64_t key = 0;
    Detector last = 0;
    syndrome.for_each([&](Detector d) { key ^= scramble(last = d); });
    const bool are_bursts = size > 2 * largest_usual_error_;
    match(key, are_bursts ? Row(bursts_) : model_.errors[last], are_bursts, visit);
  }

  // The same for the events of some errors. `firsts` are all the errors on one of those events.
  template <typename Visit>
  void for_each_like(Row errors, Row firsts, Visit visit) const {
    uint64_t key = 0;
    for (Error error : errors) key ^= keys_[error];
    match(key, firsts, false, visit);
  }

 private:
  template <typename Visit>
  void match(uint64_t key, Row firsts, bool are_bursts, Visit visit) const {
    for (Error first : firsts) {
      if (keys_[first] == key) {
        visit(Row(&first, 1));
      } else if (const Error second = find(keys_[first] ^ key); second != kNone) {
        if (are_bursts && second < first && std::ranges::binary_search(bursts_, second)) continue;
        const Error pair[] = {std::min(first, second), std::max(first, second)};
        visit(Row(pair));
      }
    }
  }

  // Most look-ups find nothing, and a sparse filter says so without a branch to mispredict.
  Error find(uint64_t key) const { return filter_[bit_of(key)] ? slots_[slot_of(key)] : kNone; }
  uint32_t bit_of(uint64_t key) const {
    return static_cast<uint32_t>((key >> 32) & (64 * filter_.words.size() - 1));
  }
  size_t slot_of(uint64_t key) const {
    const size_t mask = slots_.size() - 1;
    auto slot = static_cast<size_t>(key & mask);
    while (slots_[slot] != kNone && keys_[slots_[slot]] != key) slot = (slot + 1) & mask;
    return slot;
  }

  const ErrorModel& model_;
  const std::vector<Error> bursts_;
  size_t largest_error_ = 0, largest_usual_error_ = 0;
  std::vector<uint64_t> keys_;  // By error.
  std::vector<Error> slots_;
  BitSet filter_;
};

}  // namespace sinter_peel
