#include "solvers/matching/matching_graph.h"

namespace sinter_peel::matching {

Graph::Graph(const SparseRows& detectors, uint32_t num_detectors)
    : num_detectors_(num_detectors), num_errors_(detectors.size()) {
  SparseRows errors;
  detectors.transpose_into(num_detectors, errors);
  starts_.push_back(0);
  for (Detector from = 0; from < num_detectors; ++from) {
    for (uint32_t error : errors[from]) {
      const Row ends = detectors[error];
      if (ends.size() > 2) continue;
      const Detector to = ends.size() == 1 ? boundary() : ends[0] ^ ends[1] ^ from;
      if (to != from) arcs_.push_back({to, error});
    }
    starts_.push_back(static_cast<uint32_t>(arcs_.size()));
  }
}

}  // namespace sinter_peel::matching
