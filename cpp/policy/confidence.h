#pragma once

#include "policy/inspector.h"

namespace sinter_peel {

// Confidence is weighed once the answers are final, so asking for it changes none.

// Measures the answers' gaps, and makes those that leave room for a rival the shot's trouble.
bool needs_review(Inspector& inspector, Shot& shot);

// The odds that a finished shot's answer is in the wrong logical class.
double odds_against(const Inspector& inspector, const Shot& shot);

// From 0, for no better than even, to 200.
double decibels_of(double odds_against);

}  // namespace sinter_peel
