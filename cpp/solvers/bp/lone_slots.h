#pragma once

#include <vector>

#include "solvers/bp/graph.h"

namespace sinter_peel {

// The layout and the state that a LoneSweep works on.
class LoneSlots {
 public:
  // Up to so many problems, one after the other costs less than all at once in lanes.
  static size_t max_problems(const BpGraph& graph);

  explicit LoneSlots(const BpGraph& graph);

  void start(std::span<const Level> priors);

  // Fills in the members that are about slots.
  void describe(LoneSweep& sweep);

  // By variable.
  Level* marginals() { return reinterpret_cast<Level*>(marginals_.data()); }

 private:
  struct alignas(kLoneWidth) Block {
    Level levels[kLoneWidth];
  };

  std::vector<uint32_t> starts_, sources_;
  std::vector<Block> marginals_, messages_;
};

}  // namespace sinter_peel
