#pragma once

#include <vector>

#include "base/bit_set.h"

namespace sinter_peel::matching {

using Trail = uint32_t;  // A path of edges. Trail 0 is empty.

// Paths that share their parts, so that it takes constant time to extend one or to join two.
class Trails {
 public:
  explicit Trails(uint32_t num_errors) : sum_(num_errors), used_words_(sum_.words.size()) {}

  void clear() { steps_.resize(1); }

  // The edges of both trails, and `error` unless it is kNone.
  Trail join(Trail left, Trail right, uint32_t error) {
    steps_.push_back({left, right, error, false});
    return static_cast<Trail>(steps_.size() - 1);
  }

  void choose(Trail trail) { steps_[trail].is_chosen ^= true; }

  // The sorted sum modulo 2 of the chosen trails. A trail is newer than its parts, so one pass
  // backwards is enough, and a set of bits sorts faster than comparisons do.
  void sum_into(std::vector<uint32_t>& errors) {
    for (size_t i = steps_.size() - 1; i > 0; --i) {
      const Step& step = steps_[i];
      if (!step.is_chosen) continue;
      choose(step.left);
      choose(step.right);
      if (step.error == kNone) continue;
      sum_.flip(step.error);
      used_words_.set(step.error / 64);
    }
    errors.clear();
    used_words_.for_each([&](uint32_t word) {
      for_each_bit(sum_.words[word], [&](uint32_t bit) { errors.push_back(64 * word + bit); });
      sum_.words[word] = 0;
    });
    used_words_.clear();
  }

 private:
  struct Step {
    Trail left, right;
    uint32_t error;
    bool is_chosen;
  };

  std::vector<Step> steps_;
  BitSet sum_, used_words_;
};

}  // namespace sinter_peel::matching
