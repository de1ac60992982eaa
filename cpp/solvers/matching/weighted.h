#pragma once

#include <optional>

#include "base/bit_set.h"
#include "base/interrupt.h"
#include "model/error_model.h"
#include "solvers/matching/paths.h"

namespace sinter_peel {

using Exits = std::array<Way, 2>;  // A detector's best ways to the boundary.

// The paths from each detector to those around it, laid out to be looked up by a shot's bits.
class NearPaths {
 public:
  NearPaths(const MatchingGraph& graph, std::span<const Length> lengths,
            std::span<const Exits> exits, size_t max_visits, Interrupt& interrupt);

  // Every shorter path from the detector is kept at one of its ends, unless ways to the boundary
  // do as well.
  Length reach(Detector detector) const { return reaches_[detector]; }

  // Calls `visit(to, way)` for the paths that are kept at `from` and end at one of `events`.
  template <typename Visit>
  void for_each(Detector from, const BitSet& events, Visit visit) const {
    for (size_t i = starts_[from]; i < starts_[from + 1]; ++i) {
      const Block& block = blocks_[i];
      for_each_bit(block.ends & events.words[block.word], [&](uint32_t bit) {
        const uint32_t rank = count_bits(block.ends & ((uint64_t{1} << bit) - 1));
        const Path& path = paths_[block.first_path + rank];
        visit(64 * block.word + bit, Way{path.length, labels_[path.label]});
      });
    }
  }

 private:
  struct Block {
    uint64_t ends;
    uint32_t word, first_path;
  };
  struct Path {
    int32_t length;  // It has under `max_visits` edges.
    uint32_t label;
  };

  std::vector<Length> reaches_;
  std::vector<size_t> starts_{0};
  std::vector<Block> blocks_;
  std::vector<Path> paths_;
  std::vector<Label> labels_;
};

// By part; kFar where there is none. `from_boundary` has explored the whole graph.
std::vector<Length> lightest_logical_errors(const MatchingGraph& graph,
                                            std::span<const Length> lengths,
                                            const Paths& from_boundary, Paths& scratch,
                                            Interrupt& interrupt);

// These errors of a model as edges of one probability, whose observables are the bits of its
// labels.
ErrorTable edges_of(const ErrorModel& model, Row errors, double probability);

// A graph with the weights of its table's probabilities, none of which is above a half.
struct WeightedGraph {
  // `keeps_paths` takes as long as some thousand shots, and makes each many times as fast.
  WeightedGraph(const ErrorTable& edges, bool keeps_paths, Interrupt& interrupt);

  MatchingGraph graph;
  size_t max_visits;  // Of the search around each event.
  BitSet covered;
  std::vector<Length> lengths;    // By edge.
  std::vector<Exits> exits;       // By detector.
  std::vector<Length> distances;  // By part: its lightest logical error.
  std::optional<NearPaths> near_paths;
};

}  // namespace sinter_peel
