#pragma once

#include "model/projection.h"
#include "solvers/matching/matcher.h"

namespace sinter_peel {

// The errors of one or two detectors, where they make a logical error from boundary to boundary.
// The measurement errors of a surgery's checks do. Part of such a string fires two detectors far
// apart, and local solvers take each to the boundary that is nearer.
struct StringGraph {
  // Nothing, if no such error has its ends `least_span` detectors apart. A shorter one lies in one
  // place, where the estimate of risk sees it whole.
  static std::optional<StringGraph> of(const Projection& projection, uint32_t least_span,
                                       Interrupt& interrupt);

  WeightedGraph graph;
  std::vector<Error> errors;      // By edge.
  std::vector<uint32_t> parts;    // By error: its part of the graph if that has a string, or kNone.
  std::vector<uint32_t> lengths;  // By part: the errors in its shortest string.
};

// Matches the string errors of a correction anew, and exactly.
class Rematcher {
 public:
  Rematcher(const ErrorModel& model, const StringGraph& strings)
      : model_(model), strings_(strings), events_(model.num_detectors()) {}
  Rematcher(const Rematcher&) = delete;

  void note_new_weights() { is_weighed_ = false; }

  // Gives another correction with the same events, if this one could be the greater part of a
  // string. One with more errors than a whole string is common and slow to match, so it must be
  // troubled.
  bool propose(Row correction, bool is_troubled, std::vector<Error>& proposal,
               Interrupt& interrupt);

  // The odds of the rivals that differ from the correction by a string.
  double add_up(Row correction, Interrupt& interrupt);

 private:
  Matcher& matcher();
  void take_out(std::span<const std::pair<uint32_t, Error>> held, bool is_troubled);

  const ErrorModel& model_;
  const StringGraph& strings_;
  Interrupt steps_;  // The matcher outlives the caller's.
  std::optional<Matcher> matcher_;
  bool is_weighed_ = false;
  BitSet events_;
  std::vector<std::pair<uint32_t, Error>>
      held_;  // The correction's string errors, with their parts.
  std::vector<Detector> ends_;
  std::vector<Error> changes_, edges_;
  std::vector<float> nats_;
};

}  // namespace sinter_peel
