#pragma once

#include "policy/risk.h"

namespace sinter_peel {

// The risk above which each solver is worth running on one basis.
struct Prices {
  Prices() = default;
  // A decoder that defers pays for matching in place of the short leg.
  Prices(const RiskModel& risk, const Tuning& tuning, double effort, bool defers);

  std::array<float, kNumWitnesses> by_solver{};
  float discount = 1;  // On the later rounds of a search in one basis.
};

}  // namespace sinter_peel
