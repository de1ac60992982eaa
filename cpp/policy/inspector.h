#pragma once

#include "policy/setup.h"
#include "policy/shot.h"

namespace sinter_peel {

// One thread's scratch for examining answers, and the goal that they are examined for.
struct Inspector {
  explicit Inspector(const Setup& compiled) : setup(compiled), tuning(compiled.options.tuning) {
    for (const TrustRule& rule : setup.trust) checks.emplace_back(rule);
  }

  // For each fault of one basis's answer, how much lighter the other basis's answer makes it.
  std::span<int> support(std::array<Row, 2> answers, size_t basis) {
    if (!pairing_) pairing_.emplace(*setup.coupling);
    pairing_->measure_support(answers, basis, support_);
    return support_;
  }

  // How much a solver may have overlooked, as a percentage by which gaps are multiplied.
  int doubt_after_bp(int iterations, Rival rival) const {
    const int doubt = tuning.doubt.after_bp + tuning.doubt.per_iteration * (iterations - 1);
    return rival == Rival::kNear ? doubt * tuning.doubt.near_percent / 100 : doubt;
  }
  int doubt_after_search(const Findings& search, int percent) const {
    const int iterations = std::min(search.iterations, tuning.doubt.max_search_iterations);
    return doubt_after_bp(iterations, Rival::kLighter) * percent /
           (100 + tuning.doubt.easing_per_round * (search.rounds - 1));
  }

  // What one basis has to rule out by itself. A near rival is left to the search on both.
  Rival rival_alone() const { return setup.is_correlated() ? Rival::kNear : Rival::kLighter; }

  const Setup& setup;
  const Tuning& tuning;
  Goal goal{};
  std::vector<TrustCheck> checks;  // By basis.

 private:
  std::optional<Pairing> pairing_;
  std::vector<int> support_;
};

}  // namespace sinter_peel
