#pragma once

#include "pipeline/reweigher.h"
#include "solvers/matching/matcher.h"

namespace sinter_peel {

// Matches the shots that have priors of their own, for which PyMatching would need a new graph.
//
// With correlations, each edge of the answers so far makes lighter the edges that its faults also
// flip (Fowler, arXiv:1310.0863).
class GraphStation {
 public:
  GraphStation(const Setup& setup, const Reweigher& priors) : setup_(setup), priors_(priors) {}

  void solve(Shot& shot, Interrupt& interrupt);

 private:
  struct Side {
    Side(const FaultTable& edges, Interrupt& steps, Interrupt& interrupt)
        : graph(edges, false, interrupt), matcher(graph, steps), chances(edges.num_faults()) {}

    WeightedGraph graph;
    Matcher matcher;
    std::vector<double> chances;  // By edge, given one other. All 0 between calls.
  };

  void match(Shot& shot, size_t basis, bool is_informed, Interrupt& interrupt);
  void lighten(size_t basis, size_t witness_basis, Fault witness);

  const Setup& setup_;
  const Reweigher& priors_;
  Interrupt steps_;
  std::array<std::optional<Side>, 2> sides_;
  std::vector<float> nats_;
  std::vector<Fault> partners_;
};

}  // namespace sinter_peel
