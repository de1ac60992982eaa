#pragma once

#include "base/interrupt.h"
#include "solvers/bp/levels.h"
#include "solvers/search/relay_graph.h"

namespace sinter_peel {

// Relay-BP on one problem (Müller et al., arXiv:2506.01779). Each lane has its own memory
// strengths.
class Relay {
 public:
  using Mask = uint16_t;  // Of lanes.
  static constexpr Mask kEveryLane = UINT16_MAX;

  Relay(const Arithmetic& arithmetic, const RelayGraph& graph)
      : arithmetic_(arithmetic), graph_(graph) {}

  // After the graph or its priors have changed. `events` has a quiet bit after the last detector.
  void pose(const BitSet& events);
  // Starts a leg with no messages. `draw` names its memory strengths.
  void start(Start start, uint32_t draw);
  void add_to_prior(uint32_t variable, Mask lanes, Weight weight);  // Before the first iteration.
  void iterate(int count, Interrupt& interrupt);

  // The lanes in which an error is on, and those that leave a seat of `detectors` unsatisfied.
  std::span<const Mask> decisions() const { return {decisions_.data(), graph_.errors.size()}; }
  std::span<const Mask> unsatisfied() const { return unsatisfied_; }
  std::array<uint16_t, kRelayLanes> count_unsatisfied() const;  // By lane.
  // By error, as the mean over the leg and over some lanes. That ranks errors better than the last
  // iteration does, in which they may be swinging.
  void read_marginals(Range lanes, std::vector<Weight>& marginals) const;

 private:
  const Arithmetic& arithmetic_;
  const RelayGraph& graph_;
  Unit unit_;
  RelaySweep sweep_{};
  int num_looks_ = 0;
  std::vector<Level> priors_;
  std::vector<LevelBlock> state_;
  std::vector<int16_t> sums_;
  std::vector<Mask> decisions_, unsatisfied_;
};

}  // namespace sinter_peel
