#pragma once

#include "solvers/matching/blossom.h"

namespace sinter_peel {

// Finds how much heavier than a lightest matching the lightest one of another logical class is.
//
// The two differ by a chain that in turn adds a link and drops a matched one, and runs from the
// boundary to the boundary or in a cycle. The search is A*, with the duals as the bound on what is
// left. Each event keeps only its best two chains, so around an odd cycle the lightest can be
// missed. The result is never too small.
class RivalSearch {
 public:
  // Returns `limit` if nothing is lighter. Cycles are only searched for if `has_seam`.
  Length find_gap(const EventGraph& graph, const Blossom& matching, bool has_seam, Length limit,
                  Interrupt& interrupt);

 private:
  // It has left `event` without a mate. Its length includes the least that is still to come.
  struct Chain : Way {
    uint32_t event, before;
  };

  void start(uint32_t event, Way way, uint32_t before);
  bool has_used(uint32_t chain, uint32_t event) const;
  void extend(uint32_t chain, Way way, uint32_t to);
  void search(Interrupt& interrupt);

  const EventGraph* graph_ = nullptr;
  const Blossom* matching_ = nullptr;
  uint32_t origin_ = kNone;  // The event at which cycles close, or kNone for the boundary.
  Length gap_ = 0;
  std::vector<Chain> chains_;
  std::vector<BestTwo<Way>> best_;  // By event.
  std::vector<std::pair<Length, uint32_t>> heap_;
};

}  // namespace sinter_peel
