#pragma once

#include <span>
#include <vector>

#include "base/range.h"
#include "model/error_model.h"
#include "solvers/bp/kernel.h"

namespace sinter_peel {

// The variables and checks of a graph that are one basis's.
struct Section {
  Range variables, checks;
};

// Some or all of a model's errors, numbered afresh as the variables and checks of BP.
// Building a graph again reuses its storage.
struct BpGraph {
  std::vector<Error> errors;          // By variable. Any further variables are auxiliary.
  std::vector<Weight> priors;         // By variable. Not after connect_all().
  SparseRows checks;                  // By variable.
  std::vector<Detector> detectors;    // By check.
  std::vector<Weight> check_weights;  // By check, of its being wrong. A detector never is.
  SparseRows edges;                   // By check; see Sweep::edge_offsets.
  std::vector<uint32_t> check_of;     // By detector. Only after connect_all().

  void connect_all(const ErrorModel& model);

  // Builds `checks`, `detectors` and `priors` from `errors`, less those that are stuck. Each fired
  // detector gets a check, even one with no error.
  void connect(const ErrorModel& model, Weights weights, const BitSet& syndrome);

  // Builds `edges` from `checks` and `detectors`.
  void index();

  uint32_t num_variables() const { return checks.size(); }
  uint32_t num_checks() const { return static_cast<uint32_t>(detectors.size()); }
  Section section() const { return {{0, num_variables()}, {0, num_checks()}}; }
  size_t num_edges() const { return checks.items.size(); }

 private:
  void drop_stuck_errors(const BitSet& syndrome);
  void gather(const ErrorModel& model);

  BitSet used_;
  std::vector<uint32_t> degrees_;  // By detector; all 0 between calls.
  std::vector<uint32_t> used_detectors_, places_;
};

// Replaces each degree by a place in descending order of degree. The kernel mispredicts a branch
// wherever the degree changes. With the small checks first, lanes agree too soon and find less.
void place_by_degree(std::span<uint32_t> degrees);

}  // namespace sinter_peel
