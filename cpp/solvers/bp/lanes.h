#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "base/interrupt.h"
#include "solvers/bp/lone_slots.h"

namespace sinter_peel {

// How the iterations of one leg run; see Sweep.
struct Leg {
  const Level* memory;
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

  // The same memory strength everywhere.
  Leg first_leg() const { return {steady.data(), 0, 0}; }
  // Strengths drawn for each variable, lane and number, for the graph of one basis or of both.
  Leg relay_leg(int number, bool is_joint) const;

  std::array<Level, kLanes> discounts, steady;
  std::array<Level, kNumMemoryRows * kLanes> relay, joint;
  const Kernel& kernel;
  const Settings settings;
};

// The state of 32 BP problems on one graph.
class Lanes {
 public:
  explicit Lanes(const Arithmetic& arithmetic)
      : arithmetic_(arithmetic), kernel_(arithmetic.kernel) {}

  // `graph` must outlive the iterations. No lane is live yet.
  void attach(const BpGraph& graph);

  // For first legs on a whole model's graph, which must be the same at every call. Returns the
  // lanes that are best for so many problems. The results are the same in any lanes.
  LaneMask attach_whole(const BpGraph& graph, size_t num_problems);

  // Until the next attach(). Variables must come in ascending order.
  void add_handicap(uint32_t variable, LaneMask lanes, Weight weight);

  // Gives lanes a new problem.
  void start(LaneMask lanes, const BitSet& syndrome);
  void start_one(uint32_t lane, const BitSet& syndrome);  // Quicker, on a whole model's graph.
  // Clears their messages, and keeps their marginals.
  void restart(LaneMask lanes) { restarted_ |= lanes; }

  // Returns those of `live` whose decisions now explain their syndrome. Other lanes must be
  // started before they are used again.
  LaneMask iterate(LaneMask live, const Leg& leg, Interrupt& interrupt);

  std::span<const Decision> decisions() const { return {decisions_.data(), num_decisions_}; }
  std::span<const LaneMask> unsatisfied() const { return unsatisfied_; }  // By check.
  // The lanes whose decisions explain the section's checks, and one such lane's faults there.
  LaneMask satisfying(const Section& section) const;
  void read_answer(uint32_t lane, const Section& section, std::vector<Fault>& answer) const;
  void read_marginals(uint32_t lane, std::vector<Weight>& marginals) const;  // By variable.

 private:
  struct alignas(kLanes) Block {
    Level lanes[kLanes];
  };

  void choose_unit();
  void weigh(const BpGraph& graph);
  void make_room();
  size_t sweep_lanes(LaneMask live, const Leg& leg);
  size_t sweep_alone(const Leg& leg);

  const Arithmetic& arithmetic_;
  const Kernel& kernel_;
  const BpGraph* graph_ = nullptr;
  uint64_t edition_ = 0;  // Of the graph's priors.
  bool is_alone_ = false;
  std::optional<LoneSlots> lone_;
  int levels_per_weight_ = 0;  // As a fraction of 2^12.
  std::vector<Level> priors_, check_weights_;
  std::vector<Block> state_;  // Marginals, biases, messages.
  std::vector<LaneMask> syndrome_, unsatisfied_;
  std::vector<Handicap> handicaps_;
  std::vector<Decision> decisions_;
  size_t num_decisions_ = 0;
  LaneMask restarted_ = 0, fresh_ = 0;
};

}  // namespace sinter_peel
