#pragma once

#include "policy/shot.h"

namespace sinter_peel {

// Remembers what became of the shots that have few events and still need work. On a small code the
// same ones come again and again. A shot is known by a hash, so two are confused once in 2^64.
class Memo {
 public:
  // Before each batch. It forgets all if the weights or the goal are new.
  void begin(uint64_t edition, Goal goal);

  // Finishes the shot, if it is known. If not, and it is worth keeping, it gets a key.
  bool recall(Shot& shot) const;
  void keep(const Shot& shot);

 private:
  static constexpr size_t kMostEvents = 24, kFirstSlots = 256, kMostSlots = 1 << 14;

  struct Entry {
    uint64_t key = 0;
    Evidence evidence;
    std::array<Stage, 2> stages;
    std::array<uint8_t, 2> sizes;
    bool is_joined, needs_second;
    std::array<Error, 13> errors;  // Those of both bases.
  };

  std::vector<Entry> entries_;
  size_t num_kept_ = 0;
  std::pair<uint64_t, Goal> terms_{};
};

}  // namespace sinter_peel
