#include "solvers/basis.h"

namespace sinter_peel {

Basis::Basis(const FaultTable& table, std::span<const uint8_t> labels, const Basis* first,
             int known_distance, Interrupt& interrupt)
    : projection(table, labels, first != nullptr, interrupt),
      small_errors(projection),
      distance{std::max(1, known_distance)},
      has_impossible_faults_(std::ranges::count(model().weights, kImpossibleWeight) > 0) {
  graph.connect_all(model());
  if (StarIndex::suits(model())) {
    stars.emplace(model(), interrupt);
    peeler.emplace(model());
  }
  if (known_distance == 0 && first && !projection.flips_observables()) {
    distance = first->distance;
  } else if (known_distance == 0 && stars) {
    distance = estimate_distance(projection, interrupt);
  }
  for (Fault fault = 0; fault < model().num_faults(); ++fault) {
    const Row detectors = model().detectors[fault];
    if (detectors.size() <= StarIndex::kMaxFaultSize)
      reach = std::max(reach, detectors.back() - detectors.front());
  }
}

void Basis::reweigh(std::span<const double> probabilities) {
  projection.reweigh(probabilities);
  graph.reweigh(model().weights);
  has_impossible_faults_ = std::ranges::count(model().weights, kImpossibleWeight) > 0;
}

}  // namespace sinter_peel
