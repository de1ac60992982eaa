#include "model/fault_model.h"

#include <array>
#include <cmath>

namespace sinter_peel {

Weight weight_of_probability(double probability) {
  if (probability <= 0) return kImpossibleWeight;
  const double weight = kWeightPerNat * std::log((1 - probability) / probability) + 0.5;
  return static_cast<Weight>(std::clamp(weight, 1.0, double{kMaxPossibleWeight}));
}

double odds_of_weight(int64_t weight) {
  static_assert(kWeightPerNat == 16);
  static constexpr auto kOdds = [] {
    std::array<double, kImpossibleWeight + 1> odds{1};
    for (size_t i = 1; i < odds.size(); ++i) odds[i] = odds[i - 1] * 0.9394130628134758;  // e^-1/16
    return odds;
  }();
  return kOdds[static_cast<size_t>(std::clamp<int64_t>(weight, 0, kImpossibleWeight))];
}

}  // namespace sinter_peel
