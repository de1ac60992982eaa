#pragma once

#include <span>
#include <vector>

#include "solvers/search/relay.h"

namespace sinter_peel {

// The errors most likely to matter for one shot. Relay legs on these alone cost a tenth of legs
// on the whole model, and what the legs then do shows which errors the next list needs.
class Shortlist {
 public:
  Shortlist(const ErrorModel& model, const Tuning& tuning);

  // Lists only these errors from now on.
  void restrict_to(Range errors) { range_ = errors; }

  // Gathers what a relay saw, for rank_by_evidence().
  void forget_evidence();
  void note_errors(Row errors);
  void note_error(Error error, Relay::Mask on);
  void note_unsatisfied(Detector d, Relay::Mask lanes);

  // An error ranks high if it is light and its detectors fired, were switched by errors that some
  // lanes have on, or stayed unsatisfied.
  void rank_by_evidence(const BitSet& syndrome);

  void promote(Error error, int amount) {
    scores_[error] = static_cast<int16_t>(scores_[error] - amount);
  }
  void blend(Weights marginals);  // By error.
  void demote(Range errors, int amount);

  // Lists the noted errors and the best others, about `size` in all.
  void choose(size_t size);
  Row errors() const { return listed_; }
  // For OSD on the whole range: these errors keep their marginals, and the others follow by score.
  Weights ranks_beside(Row errors, Weights marginals);
  Row leaders();  // Those that are well within the list.

 private:
  int warmth(Relay::Mask switched, Relay::Mask unsatisfied) const;

  const Tuning& tuning_;
  const ErrorModel& model_;
  Range range_{};
  // By error, and only those of the range are true. Lowest is best. The score of an error with
  // hundreds of detectors can wrap around, which at worst lists it in vain.
  std::vector<int16_t> scores_, quiet_scores_;
  std::vector<uint8_t> grades_;  // By error in the range.
  uint8_t limit_ = 0;            // The worst grade that is listed.
  std::vector<Error> noted_, listed_, leaders_;
  std::vector<Relay::Mask> switched_, unsatisfied_;  // By detector.
  BitSet is_warm_;                                   // Detectors with either of those.
};

}  // namespace sinter_peel
