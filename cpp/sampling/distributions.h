#pragma once

#include <span>
#include <vector>

#include "base/ids.h"
#include "sampling/random.h"

namespace sinter_peel {

// Poisson counts, from a table of every count that doubles can tell from impossible.
class Poisson {
 public:
  static constexpr double kMaxMean = 1 << 30;

  // With `nonzero`, the count is conditioned on being at least 1.
  explicit Poisson(double mean, bool nonzero = false);

  uint32_t draw(RandomBits& random) const;

 private:
  uint32_t least_;
  std::vector<double> cumulative_;
};

// Walker's alias method: an index in proportion to its weight, from one random word and one load.
class AliasTable {
 public:
  explicit AliasTable(std::span<const double> weights);

  const uint64_t* slot(uint64_t word) const { return &slots_[word & mask_]; }
  uint32_t pick(uint64_t word) const {
    const uint64_t entry = *slot(word);
    const uint64_t other = entry & ((uint64_t{1} << kIndexBits) - 1);
    // A branch here would be mispredicted.
    const uint64_t own = 0 - uint64_t{word >> kIndexBits < entry >> kIndexBits};
    return static_cast<uint32_t>(other ^ ((other ^ (word & mask_)) & own));
  }

 private:
  static constexpr int kIndexBits = 25;

  // A slot's high bits are the chance of its own index, and its low bits are the other index.
  // There are 2^n slots, so that choosing one has no rounding error.
  std::vector<uint64_t> slots_;
  uint64_t mask_;
};

}  // namespace sinter_peel
