#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "base/interrupt.h"
#include "solvers/bp/lone_slots.h"

namespace sinter_peel {

// The memory strengths of one leg; see Sweep. Null for no memory.
struct Memory {
  const Level* strengths;
  uint32_t first_row, row_step;
};

// The kernel and its tables, which all the lanes of a decoder share.
struct alignas(kLanes) Arithmetic {
  struct Settings {
    int mean_prior, max_prior, max_message, discount_percent, steady_memory;
    struct {
      int least, most;
    } relay_memory, joint_memory;
  };

  Arithmetic(const Kernel& chosen, const Settings& own);

  // The same strength everywhere.
  Memory steady_memory() const { return {steady.data(), 0, 0}; }
  // Strengths drawn for each variable, lane and number, for the graph of one basis or of both.
  Memory relay_memory(int number, bool is_joint) const;

  std::array<Level, kLanes> discounts, steady;
  std::array<Level, kNumMemoryRows * kLanes> relay, joint;
  const Kernel& kernel;
  const Settings settings;
};

// Up to 32 BP problems on one graph, which iterate in step.
class Lanes {
 public:
  explicit Lanes(const Arithmetic& arithmetic)
      : arithmetic_(arithmetic), kernel_(arithmetic.kernel) {}

  // `graph` must outlive the iterations. `priors` are by variable.
  void attach(const BpGraph& graph, Weights priors, int rare_weight = kImpossibleWeight);

  // Gives every lane the same events.
  void pose(const BitSet& events);
  // Gives each of the first lanes its own, on a whole model's graph, which must be the same at
  // every call. A few problems cost less one at a time, and get the same results.
  void pose(std::span<const BitSet* const> events);
  static bool prefers_alone(const BpGraph& graph, size_t num_problems) {
    return num_problems <= LoneSlots::max_problems(graph);
  }

  // Starts a leg, with no messages. A relay remembers the marginals of the leg before it.
  void start(Start start, const Memory& memory);
  // Between start() and the first iteration.
  void set_prior(uint32_t variable, uint32_t lane, Weight weight);
  void add_to_prior(uint32_t variable, LaneMask lanes, Weight weight);

  void iterate(int count, Interrupt& interrupt);

  std::span<const Decision> decisions() const { return {decisions_.data(), num_decisions_}; }
  void read_correction(uint32_t lane, const Section& section, std::vector<Error>& correction) const;
  Level marginal(uint32_t variable, uint32_t lane) const { return *slot(variable, lane); }
  // By variable, for one lane or as the mean over the first or second half of them.
  void read_marginals(Range lanes, std::vector<Weight>& marginals) const;

  // By check, once find_unsatisfied() has followed the latest iteration.
  void find_unsatisfied();
  std::span<const LaneMask> unsatisfied() const { return unsatisfied_; }

 private:
  struct alignas(kLanes) Block {
    Level lanes[kLanes];
  };

  void make_room();
  Level level_of(Weight weight, int most) const;
  Weight weight_of(int level) const { return static_cast<Weight>(level * weight_per_level_ >> 8); }
  Level* slot(uint32_t variable, uint32_t lane) const {
    return marginals_ + (lane & -width_) * size_t{graph_->num_variables()} +
           size_t{variable} * width_ + (lane & (width_ - 1));
  }
  size_t sweep_lanes(bool decides);
  size_t sweep_alone();

  const Arithmetic& arithmetic_;
  const Kernel& kernel_;
  const BpGraph* graph_ = nullptr;
  LaneMask live_ = 0;
  uint32_t width_ = 1;  // Of a slice, and 1 for the lone kernel.
  Start start_ = Start::kNo;
  Memory memory_{};
  std::optional<LoneSlots> lone_;
  int levels_per_weight_ = 0, weight_per_level_ = 0;  // As fractions of 2^12 and of 2^8.
  std::vector<Level> priors_, check_weights_;
  std::vector<Block> state_;
  Level *marginals_ = nullptr, *memories_ = nullptr;  // In the state, before the messages.
  std::vector<LaneMask> syndrome_, unsatisfied_;
  std::vector<Decision> decisions_;
  size_t num_decisions_ = 0;
};

}  // namespace sinter_peel
