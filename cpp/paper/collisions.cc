#include "paper/collisions.h"

#include <algorithm>
#include <array>

namespace sinter_peel::paper {

CollisionCounts count_collisions(const ErrorGraph& graph, SetPeeler& peeler, double share_to_try,
                                 Interrupt& interrupt) {
  // An irrational step cannot fall in with the period of a code, as a whole stride could.
  constexpr double kGoldenStep = 0.6180339887498949;
  double phase = 0;

  size_t max_shared = 0;
  for (Error error = 0; error < graph.num_errors(); ++error) {
    max_shared = std::max(max_shared, graph.detectors[error].size());
  }
  const std::vector<uint64_t> zeros(max_shared + 1);
  CollisionCounts counts{zeros, zeros, zeros};

  std::vector<uint32_t> num_shared(graph.num_errors());
  std::vector<Error> partners;
  for (Error error = 0; error < graph.num_errors(); ++error) {
    partners.clear();
    for (Detector detector : graph.detectors[error]) {
      interrupt.spend(graph.errors[detector].size());
      for (Error other : graph.errors[detector]) {
        if (other > error && num_shared[other]++ == 0) partners.push_back(other);
      }
    }
    for (Error other : partners) {
      const uint32_t shared = num_shared[other];
      num_shared[other] = 0;
      ++counts.pairs[shared];
      phase += kGoldenStep;
      if (phase >= 1) phase -= 1;
      if (phase < share_to_try) {
        ++counts.tried[shared];
        counts.cleared[shared] += peeler.clears(std::array{error, other});
      }
    }
  }
  return counts;
}

}  // namespace sinter_peel::paper
