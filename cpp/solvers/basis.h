#pragma once

#include <optional>

#include "model/distance.h"
#include "model/traits.h"
#include "solvers/bp/graph.h"
#include "solvers/peel.h"
#include "solvers/rematch.h"
#include "solvers/small_errors.h"
#include "solvers/star_index.h"

namespace sinter_peel {

// The tables that the solvers need for one basis.
struct Basis {
  // `first` is basis 0 when this is basis 1, and null otherwise. A distance of 0 is estimated.
  Basis(const FaultTable& table, std::span<const uint8_t> labels, const Basis* first,
        int known_distance, Interrupt& interrupt);
  Basis(const Basis&) = delete;  // The indices point into the model.

  void reweigh(std::span<const double> probabilities);
  // For one shot, once the projection has noted its changes. `faults` are the model's, and
  // distinct.
  void reweigh(Row faults, Overlay& overlay);
  bool is_impossible(Row answer) const {  // Whether it has a fault of probability 0.
    return has_impossible_faults_ && std::ranges::any_of(answer, [&](Fault fault) {
             return model().weights[fault] == kImpossibleWeight;
           });
  }
  const FaultModel& model() const { return projection.model(); }

  Projection projection;
  SmallErrors small_errors;
  BpGraph graph;
  std::optional<StarIndex> stars;  // Absent if peeling does not suit the model.
  std::optional<Peeler> peeler;
  std::optional<StringGraph> strings;  // Set by a decoder that rematches.
  Distance distance;
  Traits traits;
  double quiet_odds = 0;  // Of the shortest logical error known, which bounds any confidence.

 private:
  void weigh_witness();

  bool has_impossible_faults_;
};

}  // namespace sinter_peel
