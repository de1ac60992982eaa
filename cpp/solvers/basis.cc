#include "solvers/basis.h"

namespace sinter_peel {

Basis::Basis(const ErrorTable& table, std::span<const uint8_t> labels, const Basis* first,
             int known_distance, Interrupt& interrupt)
    : projection(table, labels, first != nullptr, interrupt),
      low_weight(model()),
      graph(model()),
      distance(std::max(1, known_distance)),
      traits(projection) {
  if (StarIndex::suits(model())) {
    stars.emplace(model(), interrupt);
    peeler.emplace(model());
  }
  if (known_distance == 0 && first && !projection.usually_flips_observables()) {
    distance = Distance(first->distance.errors);
  } else if (known_distance == 0 && stars) {
    distance = estimate_distance(projection, interrupt);
  }
  weigh_witness();
}

void Basis::prepare_matching(Row heralds, const Tuning& tuning, Interrupt& interrupt) {
  edges.emplace(projection, heralds, distance.errors, tuning, interrupt);
  sides.emplace(*edges, model().num_detectors(), interrupt);
  const auto is_wanted = [&](const Sides::Part& part) { return has_strings(part); };
  if (is_matched() || (traits.has_boundary && std::ranges::any_of(sides->parts, is_wanted))) {
    edge_graph.emplace(edges->detectors, model().num_detectors());
  } else {
    edges.reset();
    sides.reset();
  }
}

void Basis::weigh_witness() {
  const bool is_logical = model().label_of(distance.witness) != 0;
  quiet_odds = is_logical ? odds_of_weight(model().weight_of(distance.witness)) : 0;
}

void Basis::reweigh(std::span<const double> probabilities) {
  projection.reweigh(probabilities);
  traits.reweigh(model());
  weigh_witness();
}

void Basis::reweigh(Row errors, std::span<const double> probabilities, Overlay& overlay) {
  for (Error error : errors) {
    const Weight old = model().weights[error];
    projection.reweigh(error, probabilities, overlay);
    if (model().weights[error] != old) traits.note_change(model(), error, old, overlay);
  }
  overlay.edit(quiet_odds);
  weigh_witness();
}

}  // namespace sinter_peel
