#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "base/interrupt.h"
#include "solvers/bp/levels.h"
#include "solvers/bp/lone_slots.h"

namespace sinter_peel {

// Up to kMostLanes shots on the graph of one basis, which iterate in step.
class Lanes {
 public:
  Lanes(const Arithmetic& arithmetic, const BpGraph& graph)
      : arithmetic_(arithmetic), graph_(graph) {}

  // By error. One of `mean_weight` gets a fixed number of levels.
  void set_priors(Weights priors, int mean_weight);

  // Gives each of the first lanes its own events. A few problems cost less one at a time, and get
  // the same results. Only the `part` iterates, and the other variables of its checks are held off.
  // A part that is not the whole cannot run alone.
  void pose(std::span<const BitSet* const> events, const Section& part, bool is_alone);
  static bool prefers_alone(const BpGraph& graph, size_t num_problems) {
    return num_problems <= LoneSlots::max_problems(graph);
  }

  // Starts a leg, with no messages.
  void start();
  // Between start() and the first iteration.
  void set_prior(uint32_t variable, uint32_t lane, Weight weight);

  // The decisions are those of the last iteration, if it `decides`.
  void iterate(int count, Interrupt& interrupt, bool decides = true);

  std::span<const Decision> decisions() const { return {decisions_.data(), num_decisions_}; }
  Level marginal(uint32_t variable, uint32_t lane) const {
    return part_.variables.has(variable) ? *slot(variable, lane) : Level{INT8_MAX};
  }
  void read_marginals(uint32_t lane, Range variables,
                      std::vector<Weight>& marginals) const;  // Sets only those.

 private:
  friend class JointLanes;

  void make_room(size_t num_lanes, bool is_alone);
  void hold_others_off();
  // Those of the slices that have any.
  size_t num_live_lanes() const { return (count_bits(live_) + width_ - 1) / width_ * width_; }
  void spread(std::span<const Level> levels, Level* to) const;  // The part's, to all of those.
  Level* slot(uint32_t variable, uint32_t lane) const {
    return marginals_ + (lane & -width_) * size_t{graph_.num_variables()} +
           size_t{variable} * width_ + (lane & (width_ - 1));
  }
  size_t sweep_lanes(bool decides);
  size_t sweep_alone();

  const Arithmetic& arithmetic_;
  const BpGraph& graph_;
  const Kernel* kernel_ = nullptr;
  Section part_{};
  LaneMask live_ = 0;
  uint32_t width_ = 1;  // Of a slice, and 1 for the lone kernel.
  bool is_first_ = false;
  std::optional<LoneSlots> lone_;
  Unit unit_;
  std::vector<Level> priors_;
  std::vector<LevelBlock> state_;
  Level *marginals_ = nullptr, *messages_ = nullptr;  // In the state.
  std::vector<LaneMask> syndrome_;
  std::vector<Decision> decisions_;
  size_t num_decisions_ = 0;
};

}  // namespace sinter_peel
