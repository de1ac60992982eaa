#pragma once

#include "policy/risk.h"
#include "solvers/free_rivals.h"

namespace sinter_peel {

// What a review has learnt of one basis's correction.
struct Review {
  float first_risk;    // Before the review.
  bool is_overturned;  // Whether it ended in another class than the prediction's.
  std::optional<FreeRivals::Sum> free;
  double near_odds;  // Of the rivals that differ by a few errors, or by a string. Unless `free`.
};

struct Evidence {
  float unseen_bits, seen_bits;  // The logs of the two parts of the risk.
  Signs signs;
};

Evidence gather_evidence(const RiskModel& risk, const BasisState& state, const Review& review);

// The odds that the prediction is in the wrong class.
//
// They are the policy's estimate of risk, with a factor on each of its two parts. That estimate
// holds for corrections on their way. But work stops just where it is low, so among finished
// corrections it errs, in ways that depend on who looked last. A small network gives the factors.
// Its units are bounded, so far from the corpus the odds still follow the risk. Several fits of it
// differ most there, and their root mean square leans to the most cautious.
double odds_against(const Evidence& evidence, const Review& review, const Tuning& tuning);

// The odds of a mistake from two independent causes, which cancel if there is one observable.
inline double either_odds(double first, double second, bool can_cancel) {
  return can_cancel ? (first + second) / (1 + first * second) : first + second + first * second;
}

}  // namespace sinter_peel
