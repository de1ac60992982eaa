#include "solvers/basis.h"

namespace sinter_peel {

Basis::Basis(const FaultTable& table, std::span<const uint8_t> labels, const Basis* first,
             int known_distance, Interrupt& interrupt)
    : projection(table, labels, first != nullptr, interrupt),
      small_errors(projection),
      distance(std::max(1, known_distance)),
      traits(projection),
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
}

void Basis::reweigh(std::span<const double> probabilities) {
  projection.reweigh(probabilities);
  traits.reweigh(model());
  has_impossible_faults_ = std::ranges::count(model().weights, kImpossibleWeight) > 0;
}

}  // namespace sinter_peel
