#pragma once

#include <span>
#include <vector>

#include "solvers/bp/lanes.h"

namespace sinter_peel {

// The errors most likely to matter for one shot. Relay legs on these alone cost a tenth of legs
// on the whole model, and what the legs then do shows which errors the next list needs.
class Shortlist {
 public:
  Shortlist(const ErrorModel& model, const Tuning& tuning)
      : tuning_(tuning),
        model_(model),
        switched_(model.num_detectors()),
        unsatisfied_(model.num_detectors()),
        is_warm_(model.num_detectors()) {}

  // Lists only these errors from now on.
  void restrict_to(Range errors) { range_ = errors; }

  // Gathers what a relay saw, for rank_by_evidence().
  void forget_evidence();
  void note_errors(Row errors);
  void note_lanes(const Lanes& lanes, const BpGraph& graph, const Section& section);

  // An error ranks high if it is light and its detectors fired, were switched by errors that some
  // lanes have on, or stayed unsatisfied.
  void rank_by_evidence(const BitSet& syndrome);

  void promote(Error error, int amount) {
    if (range_.has(error)) scores_[error - range_.begin] -= amount;
  }
  void demote(Range errors, int amount);

  // The noted errors and the best others, about `size` in all.
  BpGraph& choose(size_t size, const BitSet& syndrome);

 private:
  void note_error(Error error, LaneMask on);
  int warmth(LaneMask switched, LaneMask unsatisfied) const;

  const Tuning& tuning_;
  const ErrorModel& model_;
  BpGraph graph_;
  Range range_{};
  std::vector<int> scores_;  // By error in the range; lowest is best.
  std::vector<uint8_t> grades_;
  std::vector<Error> noted_;
  std::vector<LaneMask> switched_, unsatisfied_;  // By detector.
  BitSet is_warm_;                                // Detectors with either of those.
};

}  // namespace sinter_peel
