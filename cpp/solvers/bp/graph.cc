#include "solvers/bp/graph.h"

#include <numeric>

namespace sinter_peel {

BpGraph::BpGraph(const ErrorModel& model)
    : errors(model.num_errors()), check_of(model.num_detectors()) {
  std::iota(errors.begin(), errors.end(), 0u);
  model.covered.for_each([&](Detector d) {
    check_of[d] = static_cast<uint32_t>(detectors.size());
    detectors.push_back(d);
    edges.add_row(model.errors[d]);
  });
  for (uint32_t& item : edges.items) item *= kEdgeStep;
}

}  // namespace sinter_peel
