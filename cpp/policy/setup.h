#pragma once

#include <optional>
#include <string>

#include "base/by_basis.h"
#include "model/coupling.h"
#include "model/plan.h"
#include "policy/doubt.h"
#include "solvers/bp/lanes.h"

namespace sinter_peel {

struct Options {
  bool is_paper = false;  // The paper's peeling and pairs, on the model as it came. It must defer.
  bool defer = false;     // Shots that peeling leaves in doubt go back to the caller.
  // A matrix can get new priors at any time, so its columns count alike in what stays fixed.
  bool is_matrix = false;
  double effort = 1;           // Scales the policy's strictness and budgets.
  int distance = 0;            // The fewest errors in a logical one; 0 to search for them.
  std::vector<uint8_t> bases;  // 0 or 1 for each detector; empty to find them.
  Detector horizon = kNone;  // In a stream's window: only the errors that begin before it are kept.
  std::string instruction_set;  // Empty for the fastest.
  Tuning tuning;
};

// Everything that is compiled once for a model. Decoding only reads it.
struct Setup : Plan {
  Setup(std::shared_ptr<const ErrorTable> given, Options own, Interrupt& interrupt);
  Setup(const Setup&) = delete;

  void reweigh(std::span<const double> probabilities);
  // Whether a lightest matching is a lightest correction on the whole model.
  bool is_exact(size_t basis) const { return bases[basis].is_graph() && !coupling; }
  // A half that stands for errors with different observables, or that never happens alone.
  bool is_dependent(size_t basis, Error error) const {
    return coupling->weights_alone[basis][error] >= kImpossibleWeight ||
           coupling->originals[coupling->first_errors[basis] + error] == kNone ||
           bases[basis].projection.odds_of_variants(error) > 0;
  }
  uint32_t num_slices() const { return doubts[0].sites.num_slices(); }

  const Options options;
  const Arithmetic arithmetic;
  ByBasis<Basis> bases;
  uint32_t slice_width = 1;          // In detectors.
  Detector horizon = kNone;          // That of the options, among the detectors that are kept.
  ByBasis<Doubt> doubts;             // By basis.
  std::optional<Coupling> coupling;  // If there are two bases, but not for the paper.
  // Whether any half of a basis says little without the other basis, under the decoder's own
  // priors.
  std::array<bool, 2> has_dependents{};
  uint64_t edition = 1;  // Changes with the weights.

 private:
  void find_dependents();
};

}  // namespace sinter_peel
