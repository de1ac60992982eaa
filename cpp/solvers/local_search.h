#pragma once

#include <array>

#include "base/tuning.h"
#include "solvers/star_index.h"

namespace sinter_peel {

// Clears what a correction leaves unexplained, by taking a few errors and taking others back.
//
// If errors {a, b, c} and {c, d, e} both happen, c stays quiet and neither can be peeled. From a,
// the local search tries {a, b, c}, which wrongly switches c on, and then only errors on c. It
// searches best first: a state costs its weight, plus a cost for each detector that is left
// unexplained. A move is a path to a state in which nothing is wrongly on.
class LocalSearch {
 public:
  struct Job {
    std::vector<Error>& correction;
    BitSet& residual;
    const BitSet& events;
    std::span<Weight> weights;  // Used as scratch, and put back.
    int typical_weight;
    int max_steps;
  };

  LocalSearch(const ErrorModel& model, const StarIndex& stars, const Tuning& tuning)
      : model_(model), stars_(stars), tuning_(tuning) {}

  // Whether the correction is now valid.
  bool mend(const Job& job, Interrupt& interrupt);

  // Of the latest call: the detector that each step branched on, and the most errors in a move.
  Row steps() const { return steps_; }
  uint32_t longest_move() const { return longest_move_; }
  // How many of the errors that it was given remain. They come first in the correction.
  size_t num_kept() const { return num_kept_; }

 private:
  static constexpr uint32_t kMaxDepth = 32, kNodeBits = 10, kMaxNodes = 1 << kNodeBits;

  struct Node {
    Error error;
    int16_t cost;
    uint16_t parent, depth;
  };

  void clear(Detector seed, int max_cost, int max_steps);
  uint32_t pop_cheapest();
  void go_to(uint32_t node);
  Detector wrongly_on() const;
  void branch(uint32_t node, Detector centre, int max_cost);

  const ErrorModel& model_;
  const StarIndex& stars_;
  const Tuning& tuning_;
  const Job* job_ = nullptr;
  int event_cost_ = 0, max_step_cost_ = 0;
  BitSet before_;  // The residual before the move in hand.
  std::vector<Detector> steps_;
  uint32_t longest_move_ = 0;
  size_t num_kept_ = 0;

  std::array<Node, kMaxNodes> nodes_;
  std::array<uint32_t, kMaxNodes> open_;  // A cost above a node's number.
  uint32_t num_nodes_ = 0, num_open_ = 0;

  // The nodes from the root to the state in hand, and the detectors that their errors have flipped.
  std::array<uint32_t, kMaxDepth + 1> path_{}, flipped_ends_{};
  uint32_t depth_ = 0;
  std::vector<Detector> flipped_;
};

}  // namespace sinter_peel
