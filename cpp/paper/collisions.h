#pragma once

#include <cstdint>
#include <vector>

#include "paper/error_graph.h"
#include "paper/set_peeler.h"

namespace sinter_peel::paper {

// Counts of pairs of errors, indexed by the number of detectors that the two share.
struct CollisionCounts {
  std::vector<uint64_t> pairs;
  std::vector<uint64_t> tried;    // Those whose syndrome was peeled.
  std::vector<uint64_t> cleared;  // Those that peeling left nothing of.
};

// Counts the pairs of errors that share a detector, and peels the syndrome of an evenly spread
// `share_to_try` of them.
CollisionCounts count_collisions(const ErrorGraph& graph, SetPeeler& peeler, double share_to_try,
                                 Interrupt& interrupt);

}  // namespace sinter_peel::paper
