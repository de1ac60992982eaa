#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "base/interrupt.h"
#include "base/tuning.h"
#include "solvers/bp/lone_slots.h"

namespace sinter_peel {

// The memory strengths of one leg; see Sweep. Null for no memory.
struct Memory {
  const Level* strengths;
  uint32_t first_row, row_step;
};

// The kernel and its tables, which all the lanes of a decoder share.
struct alignas(kMostLanes) Arithmetic {
  Arithmetic(const Kernel& chosen, const Tuning& own);

  // The same strength everywhere.
  Memory steady_memory() const { return {steady.data(), 0, 0}; }
  // Strengths drawn for each variable, lane and number.
  Memory relay_memory(int number) const;

  std::array<Level, kMostLanes> discounts, steady;
  std::array<Level, kNumMemoryRows * kMostLanes> relay;
  const Kernel& kernel;
  const Tuning& tuning;
};

// Up to kMostLanes BP problems on one graph, which iterate in step.
class Lanes {
 public:
  explicit Lanes(const Arithmetic& arithmetic) : arithmetic_(arithmetic) {}

  // `graph` must outlive the iterations. `priors` are by variable. An error of `mean_weight` gets
  // a fixed number of levels.
  void attach(const BpGraph& graph, Weights priors, int mean_weight);
  // A rare error has no say, since the least change of unit rounds whole classes the other way.
  static int mean_weight(Weights weights, int rare_weight = kImpossibleWeight);

  // Gives kLanes lanes the same events.
  void pose(const BitSet& events);
  LaneMask live() const { return live_; }
  // Gives each of the first lanes its own, on a whole model's graph, which must be the same at
  // every call. A few problems cost less one at a time, and get the same results.
  // Only the `part` iterates, and the other variables of its checks are held off. A part that is
  // not the whole cannot run alone.
  void pose(std::span<const BitSet* const> events, const Section& part, bool is_alone);
  static bool prefers_alone(const BpGraph& graph, size_t num_problems) {
    return num_problems <= LoneSlots::max_problems(graph);
  }

  // Starts a leg, with no messages. A relay remembers the marginals of the leg before it.
  void start(Start start, const Memory& memory);
  // Between start() and the first iteration.
  void set_prior(uint32_t variable, uint32_t lane, Weight weight);
  void add_to_prior(uint32_t variable, LaneMask lanes, Weight weight);

  // The decisions are those of the last iteration, if it `decides`.
  void iterate(int count, Interrupt& interrupt, bool decides = true);

  std::span<const Decision> decisions() const { return {decisions_.data(), num_decisions_}; }
  void read_correction(uint32_t lane, const Section& section, std::vector<Error>& correction) const;
  Level marginal(uint32_t variable, uint32_t lane) const {
    return part_.variables.has(variable) ? *slot(variable, lane) : Level{INT8_MAX};
  }
  static constexpr uint32_t kGroup = 16;  // So many lanes lie in one slice with every kernel.
  // By variable of the part, for one lane or as the mean over an aligned group of them.
  void read_marginals(Range lanes, std::vector<Weight>& marginals) const;

  // By check, once find_unsatisfied() has followed the latest iteration.
  void find_unsatisfied();
  std::span<const LaneMask> unsatisfied() const { return unsatisfied_; }

 private:
  friend class JointLanes;

  struct alignas(kMostLanes) Block {
    Level lanes[kMostLanes];
  };

  void make_room(size_t num_lanes, bool is_alone);
  void hold_others_off();
  // Those of the slices that have any.
  size_t num_live_lanes() const { return (count_bits(live_) + width_ - 1) / width_ * width_; }
  void spread(std::span<const Level> levels, Level* to) const;  // The part's, to all of those.
  Level level_of(Weight weight, int most) const;
  Weight weight_of(int level) const { return static_cast<Weight>(level * weight_per_level_ >> 8); }
  Level* slot(uint32_t variable, uint32_t lane) const {
    return marginals_ + (lane & -width_) * size_t{graph_->num_variables()} +
           size_t{variable} * width_ + (lane & (width_ - 1));
  }
  size_t sweep_lanes(bool decides);
  size_t sweep_alone();

  const Arithmetic& arithmetic_;
  const Kernel* kernel_ = nullptr;
  const BpGraph* graph_ = nullptr;
  Section part_{};
  LaneMask live_ = 0;
  uint32_t width_ = 1;  // Of a slice, and 1 for the lone kernel.
  Start start_ = Start::kNo;
  Memory memory_{};
  std::optional<LoneSlots> lone_;
  int levels_per_weight_ = 0, weight_per_level_ = 0;  // As fractions of 2^12 and of 2^8.
  std::vector<Level> priors_, check_weights_;
  std::vector<Block> state_;
  Level *marginals_ = nullptr, *memories_ = nullptr, *messages_ = nullptr;  // In the state.
  std::vector<LaneMask> syndrome_, unsatisfied_;
  std::vector<Decision> decisions_;
  size_t num_decisions_ = 0;
};

}  // namespace sinter_peel
