#pragma once

#include <deque>
#include <optional>
#include <string>

#include "model/coupling.h"
#include "policy/risk.h"

namespace sinter_peel {

enum class Early { kSkip, kGreedy, kPaper };

struct Options {
  Early early = Early::kGreedy;
  bool defer = false;           // Shots that peeling leaves go back to the caller, not to BP.
  bool correlated = false;      // Hard shots use the other basis's detectors, or a longer search.
  double effort = 1;            // Scales the policy's strictness and budgets.
  int distance = 0;             // For the estimate of risk; 0 to search for it.
  std::vector<uint8_t> bases;   // 0 or 1 for each detector; empty to find them.
  std::string instruction_set;  // Empty for the fastest.
  Tuning tuning;
  std::vector<Detector> heralds{};  // For the confidence.
  // If the table's errors are pieces of the caller's: the one that each is part of; ascending.
  std::vector<Error> owners{};
  bool reviews_matching = false;  // Whether BP weighs the close calls that the core matches.
  Detector horizon = kNone;  // In a stream's window: only the errors that begin before it are kept.
};

// Everything that is compiled once for a model. Decoding only reads it.
struct Setup {
  Options options;
  Arithmetic arithmetic;
  std::deque<Basis> bases{};
  bool has_one_observable = false;
  uint32_t slice_width = 1;            // In detectors.
  std::deque<RiskModel> risks{};       // By basis.
  std::optional<Coupling> coupling{};  // If correlated, or once two bases are asked for confidence.
  uint64_t edition = 1;                // Changes with the weights.

  bool is_correlated() const { return options.correlated && !options.defer && bases.size() > 1; }
};

}  // namespace sinter_peel
