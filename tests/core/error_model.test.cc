#include "model/error_model.h"

#include <cmath>

#include "harness.h"

namespace sinter_peel::tests {
namespace {

TEST(a_weight_is_the_rounded_log_odds) {
  for (double p = 0.5; p > 1e-30; p *= 0.9993) {
    const double exact = std::round(kWeightPerNat * std::log((1 - p) / p));
    CHECK(weight_of_probability(p) == std::clamp<double>(exact, 1, kMaxPossibleWeight));
  }
  CHECK(weight_of_probability(5e-324) == kMaxPossibleWeight);
  CHECK(weight_of_probability(0) == kImpossibleWeight);
}

}  // namespace
}  // namespace sinter_peel::tests
