#pragma once

#include <array>

#include "base/tuning.h"
#include "model/error_model.h"
#include "solvers/kernels/kernel.h"

namespace sinter_peel {

// The kernel and its tables, which all the lanes of a decoder share.
struct alignas(kMostLanes) Arithmetic {
  Arithmetic(const Kernel& chosen, const Tuning& own);

  std::array<Level, kMostLanes> discounts;
  std::array<Level, kNumMemoryRows * kMostLanes> strengths;
  const Kernel& kernel;
  const Tuning& tuning;
};

// Storage that any kernel can load as vectors.
struct alignas(kMostLanes) LevelBlock {
  Level levels[kMostLanes];
};

// Turns weights into levels and back, so that an error of `mean_weight` has `mean_level`.
class Unit {
 public:
  explicit Unit(int mean_weight = 1, int mean_level = 1)
      : levels_per_weight_(static_cast<int16_t>((mean_level << kBits) / mean_weight)),
        weight_per_level_((1 << (2 * kBits)) / levels_per_weight_) {}

  // A rare error has no say, since the least change of unit rounds whole classes the other way.
  static int mean_weight(Weights weights, int rare_weight = kImpossibleWeight);

  Level level_of(Weight weight, int most) const {
    const auto level =
        static_cast<int16_t>((weight * levels_per_weight_ + (1 << (kBits - 1))) >> kBits);
    const auto bound = static_cast<int16_t>(most), below = level < bound ? level : bound;
    return static_cast<Level>(below > -bound ? below : -bound);
  }
  Weight weight_of(int level) const {
    return static_cast<Weight>(level * weight_per_level_ >> kBits);
  }

 private:
  static constexpr int kBits = 12;

  // As fractions of 2^kBits.
  int16_t levels_per_weight_;
  int weight_per_level_;
};

}  // namespace sinter_peel
