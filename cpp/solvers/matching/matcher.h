#pragma once

#include "solvers/matching/rival.h"
#include "solvers/matching/weighted.h"

namespace sinter_peel {

// Matches one shot at a time, exactly, under the graph's weights or the shot's own.
class Matcher {
 public:
  Matcher(const WeightedGraph& model, Interrupt& interrupt);

  // For the shots that follow. `nats` has a weight for each edge.
  void reweigh(std::span<const float> nats);

  // Appends a lightest set of edges that fires `events`. Edges may repeat, and then cancel. A part
  // with an odd number of events and no boundary leaves one of them unexplained.
  void match(const BitSet& events, std::vector<Error>& edges);

  // The log-odds that the shot is in the class `prediction`, taking a rival that is heavier by g
  // nats to be exp(-sharpness * g) times as likely.
  double log_odds(const BitSet& events, Label prediction, double sharpness);

 private:
  template <typename Visit>
  void for_each_part(const BitSet& events, Visit visit);
  void solve(const BitSet& events, size_t num_neighbours);
  void link_event(uint32_t event, size_t num_neighbours, size_t max_visits);

  const WeightedGraph& model_;
  Interrupt& interrupt_;
  bool has_own_weights_ = false, has_own_distances_ = false;
  std::vector<Length> own_lengths_, own_distances_;
  Paths paths_, from_boundary_;

  std::vector<Detector> all_fired_;
  std::span<const Detector> fired_;  // In the current part.
  std::vector<uint32_t> event_of_;   // By detector: its place in `fired_`, or kNone.
  std::vector<Length> reaches_;      // By event: every shorter path from it is a link.
  EventGraph events_;
  Blossom blossom_;
  RivalSearch rivals_;

  // For a shot with no events.
  double quiet_sharpness_ = -1, quiet_odds_ = 0;
  Length quiet_gap_ = kFar;
};

}  // namespace sinter_peel
