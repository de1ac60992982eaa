#pragma once

#include <string>
#include <vector>

#include "base/ids.h"

namespace sinter_peel {

enum class Early { kSkip, kGreedy, kPaper };

struct Options {
  Early early = Early::kGreedy;
  bool defer = false;       // Shots that the early stages leave go back to the caller, not to BP.
  bool correlated = false;  // Hard shots use the other basis's detectors, or a longer search.
  int distance = 0;         // For the trust rule; 0 to estimate it.
  std::vector<uint8_t> bases;   // 0 or 1 for each detector; empty to find them.
  std::string instruction_set;  // Empty for the fastest.
};

}  // namespace sinter_peel
