#include "decoder/basis.h"

namespace sinter_peel {

Basis::Basis(const FaultTable& table, const Options& options, const Basis* first,
             Interrupt& interrupt)
    : projection(table, options.bases, first != nullptr, interrupt),
      symptoms(model()),
      distance{std::max(1, options.distance)} {
  graph.connect_all(model());
  if (StarIndex::suits(model())) {
    stars.emplace(model(), interrupt);
    peeler.emplace(model());
  }
  if (options.distance == 0 && first && !projection.flips_observables()) {
    distance = first->distance;
  } else if (options.distance == 0 && stars) {
    distance = estimate_distance(projection, interrupt);
  }
  follow_weights();
}

void Basis::reweigh(std::span<const double> probabilities) {
  projection.reweigh(probabilities);
  graph.reweigh(model().weights);
  follow_weights();
}

bool Basis::is_impossible(Row answer) const {
  return has_impossible_faults_ && std::ranges::any_of(answer, [&](Fault fault) {
           return model().weights[fault] == kImpossibleWeight;
         });
}

void Basis::follow_weights() {
  trust.reweigh(model(), distance.faults);
  has_impossible_faults_ = std::ranges::count(model().weights, kImpossibleWeight) > 0;
}

}  // namespace sinter_peel
