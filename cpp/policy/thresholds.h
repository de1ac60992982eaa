#pragma once

#include "policy/risk.h"

namespace sinter_peel {

// The risk above which each solver is worth running on one basis.
struct Thresholds {
  Thresholds() = default;
  // A decoder that defers pays for its fallback in place of BP.
  Thresholds(const RiskModel& risk, const Tuning& tuning, double effort, bool defers);

  std::array<float, kNumWitnesses> by_solver{};
  float discount = 1;  // On the later rounds of a search in one basis.
  // A quiet model's low thresholds are for its small errors. A larger correction means that the
  // noise is not the model's, and pays so much more.
  size_t most_expected = 0;
  float surcharge = 1;
  // Its small errors can also afford so many times the spare errors in a search's later lists.
  float spare = 1;
};

}  // namespace sinter_peel
