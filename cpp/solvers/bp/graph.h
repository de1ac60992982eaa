#pragma once

#include <vector>

#include "base/range.h"
#include "model/error_model.h"
#include "solvers/kernels/kernel.h"

namespace sinter_peel {

// Some variables of a graph, and their checks.
struct Section {
  Range variables, checks;
};

// A whole model as BP sees it. Each error is a variable, and each detector that has any is a check.
struct BpGraph {
  explicit BpGraph(const ErrorModel& model);

  uint32_t num_variables() const { return static_cast<uint32_t>(errors.size()); }
  uint32_t num_checks() const { return static_cast<uint32_t>(detectors.size()); }
  size_t num_edges() const { return edges.items.size(); }

  std::vector<Error> errors;        // All of them, in order.
  std::vector<Detector> detectors;  // By check.
  std::vector<uint32_t> check_of;   // By detector.
  SparseRows edges;                 // By check; see Sweep::edge_offsets.
};

}  // namespace sinter_peel
