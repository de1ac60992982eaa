#pragma once

#include <array>
#include <vector>

#include "base/buffer.h"
#include "base/flags.h"
#include "base/range.h"
#include "model/coupling.h"
#include "solvers/kernels/kernel.h"

namespace sinter_peel {

// The graph of a relay, on a shortlist from one basis or from each of two. Building it again reuses
// its storage.
//
// With two bases it is GARI's (Maan et al., arXiv:2510.14060). Each one-basis error is a variable
// with no prior, tied by a check of its own to the ways in which it can happen: alone, or as half
// of a link. Detectors touch only the one-basis variables, which avoids the short cycles that
// defeat BP on the plain model.
class RelayGraph {
 public:
  // The second model and `coupling` are null for one basis.
  RelayGraph(std::array<const ErrorModel*, 2> models, const Coupling* coupling);

  // A graph is built by clear(), add() for each basis in turn, and pack().
  void clear();
  // Takes the sorted `list`, less the errors that are stuck. Each detector of `syndrome` gets a
  // check, even one with no error. Only the links of `leaders` are taken.
  void add(size_t basis, Row list, Row leaders, const BitSet& syndrome);
  void pack();
  void reweigh();  // Sets the priors from the model's weights. Only for one basis.

  Range variables(size_t basis) const {
    return {first_variables_[basis], first_variables_[basis + 1]};
  }
  uint32_t variable_of(size_t basis, Error error) const {  // kNone if it is not listed.
    return variables_[basis][error];
  }

  // The variables are the errors of basis 0, those of basis 1, and the links.
  std::vector<Error> errors;
  std::vector<Weight> priors;

  // The groups of ties come first. RelaySweep has the layout.
  std::vector<uint32_t> row_starts, offsets;
  std::vector<Weight> tie_weights;  // By seat: of the error's happening alone.
  // By seat after those. An empty one has the model's last plus 1.
  std::vector<Detector> detectors;

 private:
  enum class Rank : uint8_t { kOff, kListed, kLeader };
  struct Edge {
    uint32_t check, variable;  // A tie's number is that of its error, after all the detectors.
  };
  struct Link {
    uint32_t variable, place;  // One half, and the link's place in that basis's `partners`.
  };

  Row drop_stuck_errors(const ErrorModel& model, Row list, const BitSet& syndrome);
  void tie();
  void seat(Row checks, std::vector<uint32_t>& seats);

  const std::array<const ErrorModel*, 2> models_;
  const Coupling* const coupling_;
  const uint32_t first_tie_;
  std::array<uint32_t, 3> first_variables_{};
  std::array<std::vector<Rank>, 2> ranks_;  // By error.
  std::array<std::vector<uint32_t>, 2> variables_;
  std::array<std::vector<Error>, 2> leaders_;
  // By check: its degree, and while packing its next slot. All 0 between graphs.
  std::vector<uint32_t> counts_;
  Buffer<Edge> edges_;
  Buffer<uint32_t> used_detectors_, used_ties_;
  Buffer<Link> links_;
  std::vector<uint32_t> tie_seats_;
  std::vector<uint32_t> ends_, num_lone_;  // By place in a list, and by edge.
  std::vector<Error> kept_;
  Flags is_used_;  // By detector.
};

}  // namespace sinter_peel
