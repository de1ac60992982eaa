#pragma once

#include "model/projection.h"
#include "solvers/matching/matcher.h"

namespace sinter_peel {

// The faults of one or two detectors, where they make a logical error from boundary to boundary.
// The measurement errors of a surgery's checks do. Part of such a string fires two detectors far
// apart, and local solvers take each to the boundary that is nearer.
struct StringGraph {
  // Nothing, if no such error has its ends `least_span` detectors apart. A shorter one lies in one
  // place, where the estimate of risk sees it whole.
  static std::optional<StringGraph> of(const Projection& projection, uint32_t least_span,
                                       Interrupt& interrupt);

  WeightedGraph graph;
  std::vector<Fault> faults;      // By edge.
  std::vector<uint32_t> parts;    // By fault: its part of the graph if that has a string, or kNone.
  std::vector<uint32_t> lengths;  // By part: the faults in its shortest string.
};

// Matches the string faults of an answer anew, and exactly.
class Rematcher {
 public:
  Rematcher(const FaultModel& model, const StringGraph& strings)
      : model_(model), strings_(strings), events_(model.num_detectors()) {}
  Rematcher(const Rematcher&) = delete;

  void note_new_weights() { is_weighed_ = false; }

  // Gives another answer with the same events, if this one could be the greater part of a string.
  // One with more faults than a whole string is common and slow to match, so it must be troubled.
  bool propose(Row answer, bool is_troubled, std::vector<Fault>& proposal, Interrupt& interrupt);

  // The odds of the rivals that differ from the answer by a string.
  double add_up(Row answer, Interrupt& interrupt);

 private:
  Matcher& matcher();
  void take_out(std::span<const std::pair<uint32_t, Fault>> held, bool is_troubled);

  const FaultModel& model_;
  const StringGraph& strings_;
  Interrupt steps_;  // The matcher outlives the caller's.
  std::optional<Matcher> matcher_;
  bool is_weighed_ = false;
  BitSet events_;
  std::vector<std::pair<uint32_t, Fault>> held_;  // The answer's string faults, with their parts.
  std::vector<Detector> ends_;
  std::vector<Fault> changes_, edges_;
  std::vector<float> nats_;
};

}  // namespace sinter_peel
