#pragma once

#include "decoder/reweigher.h"
#include "solvers/bp/sum_product.h"
#include "solvers/matching/matcher.h"

namespace sinter_peel {

// Matches the shots that have priors of their own, for which PyMatching would need a new graph.
//
// With correlations, each edge of the corrections so far makes lighter the edges that its errors
// also flip (Fowler, arXiv:1310.0863). A close call takes its weights from BP (Higgott et al.,
// arXiv:2203.04948).
class GraphStation {
 public:
  GraphStation(const Setup& setup, const Reweigher& priors);

  void solve(Shot& shot, Interrupt& interrupt);

 private:
  void weigh(size_t basis);
  void match(BasisState& state, size_t basis);
  void match_informed(Shot& shot, size_t basis);
  void lighten(size_t basis, size_t witness_basis, Error witness);
  bool is_close_call(const Shot& shot);
  void match_by_beliefs(Shot& shot, Interrupt& interrupt);

  const Setup& setup_;
  const Reweigher& priors_;
  Interrupt steps_;  // The matchers outlive the caller's.
  std::deque<Matcher> matchers_;
  std::vector<float> nats_;
  std::vector<double> chances_;  // By edge. All 0 between calls.
  std::vector<Error> partners_;

  // BP would take errors with equal detectors for independent witnesses, so it gets each kind once.
  std::optional<SumProduct> beliefs_;
  std::vector<uint32_t> kinds_;  // By the table's error: that of the caller's whole error.
};

}  // namespace sinter_peel
