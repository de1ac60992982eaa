#pragma once

#include <deque>
#include <optional>
#include <string>

#include "model/coupling.h"
#include "policy/trust.h"

namespace sinter_peel {

enum class Early { kSkip, kGreedy, kPaper };

struct Options {
  Early early = Early::kGreedy;
  bool defer = false;           // Shots that peeling leaves go back to the caller, not to BP.
  bool correlated = false;      // Hard shots use the other basis's detectors, or a longer search.
  int distance = 0;             // For the trust rule; 0 to estimate it.
  std::vector<uint8_t> bases;   // 0 or 1 for each detector; empty to find them.
  std::string instruction_set;  // Empty for the fastest.
  Tuning tuning;
};

// Everything that is compiled once for a model. Decoding only reads it.
struct Setup {
  Options options;
  Arithmetic arithmetic;
  std::deque<Basis> bases{};
  std::deque<TrustRule> trust{};       // By basis.
  std::optional<Coupling> coupling{};  // If correlated, or once two bases are asked for confidence.

  bool is_correlated() const { return options.correlated && !options.defer && bases.size() > 1; }
};

}  // namespace sinter_peel
