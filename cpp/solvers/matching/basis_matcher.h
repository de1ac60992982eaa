#pragma once

#include "base/flags.h"
#include "solvers/basis.h"
#include "solvers/matching/sparse_blossom.h"

namespace sinter_peel {

// One thread's matching on the edges of a basis. It takes and gives the basis's own errors.
class BasisMatcher {
 public:
  explicit BasisMatcher(const Basis& basis);

  // Sets the edges' weights for the calls that follow, from those of the errors and from the
  // shot's heralds. An edge is lighter for the errors that it is a piece of, and far lighter if
  // `known` has their other pieces (Fowler, arXiv:1310.0863). It uses `weights` as scratch.
  void weigh(std::span<Weight> weights, const BitSet& events, Row known);

  // The edges of `handicapped` are made heavier for this call. The correction is sorted. False if
  // it may leave events unexplained.
  bool match(const BitSet& events, Row handicapped, int handicap, std::vector<Error>& correction,
             Interrupt& interrupt);

  // In surgery, part of a string of wrong measurements fires two detectors far apart, and local
  // solvers take each to the nearer boundary. So if a correction could be the greater part of a
  // string, this gives another with the same events, in which those errors are matched exactly.

  bool rematch_strings(Row correction, std::vector<Error>& proposal, Interrupt& interrupt);
  // Adds a lightest set of edges that fires just these events, if all of them are on such strings.
  bool add_strings(const BitSet& events, std::vector<Error>& correction, Interrupt& interrupt);

  // The odds of the rivals that differ from the correction by a string, from the lightest with
  // each side.
  double add_up_strings(Row correction, Interrupt& interrupt);

 private:
  double odds_of_whole(uint32_t place) const;
  void follow_changes(Weights weights, const BitSet& events);
  void cut_up(Row correction, std::vector<Error>& pieces) const;
  void join_up(const BitSet& events, std::vector<Error>& correction);
  template <typename Visit>
  void for_each_part(Row correction, Visit visit);
  void find_events(Row edges, uint32_t num_sides);

  const Basis& basis_;
  const ErrorModel& model_;
  const Edges& edges_;
  matching::Matcher matcher_;
  std::optional<matching::Matcher> across_;  // On the graph with sides.

  Weights error_weights_;
  std::span<Weight> weights_;  // By piece. They are the errors' own if none is cut.
  std::vector<Weight> own_weights_, side_weights_;
  // The errors' weights in the latest call, and by piece what they and the heralds gave.
  std::vector<Weight> seen_weights_, plain_weights_;
  std::vector<double> odds_;
  Flags is_stale_;

  BitSet events_;
  std::vector<uint8_t> is_free_;  // By piece. All 0 between calls.
  std::vector<Error> pieces_, held_, matched_;
  std::vector<std::pair<int64_t, uint32_t>> offers_;
};

}  // namespace sinter_peel
