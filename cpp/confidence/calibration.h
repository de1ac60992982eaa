#pragma once

#include <cstddef>
#include <cstdint>

#include "search/findings.h"

namespace sinter_peel {

// What is known of one basis's answer.
struct Evidence {
  int distance;
  bool has_boundary;
  size_t num_faults;
  int64_t weight;
  int64_t gap;      // The widest of its clusters', less any support from the other basis.
  int doubt;        // Of the first leg of BP, or 0 after the early stages.
  Findings search;  // Of the search that gave the answer, if one did.
  bool was_joint;   // Whether that search ran on both bases.
};

// The odds that some rival which no search met is the truth.
double odds_of_unseen_rivals(const Evidence& evidence, bool was_reviewed);

// The same for the rivals that a search did meet.
double odds_of_seen_rivals(const Findings& findings);

// From 0, for no better than even, to 200.
double decibels_of(double odds_against);

}  // namespace sinter_peel
