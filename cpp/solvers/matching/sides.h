#pragma once

#include <optional>

#include "solvers/matching/edges.h"
#include "solvers/matching/matching_graph.h"

namespace sinter_peel {

// The sides of a graph's boundary. A string of edges from one side to another is a logical error,
// as across a surface code, or through the rounds of a surgery's measurements.
struct Sides {
  // Detectors that usual edges connect without passing through the boundary, if they have sides.
  struct Part {
    Range sides{};

    uint32_t span = 0;  // How far apart in number the ends of its strings lie.
  };

  Sides(const Edges& edges, uint32_t num_detectors, Interrupt& interrupt);

  std::vector<Part> parts;
  std::vector<uint32_t> part_of;  // By detector, or kNone.
  std::vector<uint32_t> side_of;  // By piece; kNone unless it ends on a side.
  uint32_t num_sides = 0;
  bool has_only_strings = true;  // False if a logical error is a cycle, as on a torus.

  // The edges, with a detector for each side. After them comes an edge from each side to the
  // boundary, so that weights can open and close the sides.
  std::optional<matching::Graph> graph;
};

}  // namespace sinter_peel
