#pragma once

#include <optional>

#include "model/distance.h"
#include "model/traits.h"
#include "solvers/bp/graph.h"
#include "solvers/low_weight.h"
#include "solvers/matching/sides.h"
#include "solvers/peel.h"
#include "solvers/star_index.h"

namespace sinter_peel {

// The tables that the solvers need for one basis.
struct Basis {
  // `first` is basis 0 when this is basis 1, and null otherwise. A distance of 0 is estimated.
  Basis(const ErrorTable& table, std::span<const uint8_t> labels, const Basis* first,
        int known_distance, Interrupt& interrupt);
  Basis(const Basis&) = delete;  // The indices point into the model.

  void prepare_matching(Row heralds, const Tuning& tuning, Interrupt& interrupt);
  bool is_matched() const { return edges && edges->cover_the_noise; }
  // Beside other errors, a short string lies in one place, where the other solvers see it whole.
  bool runs_in_time(const Sides::Part& part) const { return part.span >= 2 * traits.reach; }
  bool has_strings(const Sides::Part& part) const { return is_matched() || runs_in_time(part); }
  // Whether a lightest matching is a lightest correction.
  bool is_graph() const {
    return is_matched() && edges->cut.empty() && edges->left_out.items.empty();
  }

  void reweigh(std::span<const double> probabilities);
  // For one shot, whose probabilities differ in the sources of these distinct errors.
  void reweigh(Row errors, std::span<const double> probabilities, Overlay& overlay);
  bool is_impossible(Row correction) const {  // Whether it has an error of probability 0.
    return std::ranges::any_of(
        correction, [&](Error error) { return model().weights[error] == kImpossibleWeight; });
  }
  bool is_rare(Error error) const { return model().weights[error] >= traits.rare_weight; }
  const ErrorModel& model() const { return projection.model(); }

  Projection projection;
  LowWeight low_weight;
  BpGraph graph;
  std::optional<StarIndex> stars;  // Absent if peeling does not suit the model.
  std::optional<Peeler> peeler;
  // All absent unless matching has something to do: the whole basis, or its strings.
  std::optional<Edges> edges;
  std::optional<matching::Graph> edge_graph;
  std::optional<Sides> sides;
  Distance distance;
  Traits traits;
  double quiet_odds = 0;  // Of the shortest logical error known, which bounds any confidence.

 private:
  void weigh_witness();
};

}  // namespace sinter_peel
