#pragma once

#include "policy/inspector.h"

namespace sinter_peel {

// Decides what runs next on a shot. Each needed basis is solved alone. An answer that is in doubt
// then gets a second look, for which the other basis is solved too: that may bear the answer out,
// since most true faults have a half there. If not, a search runs around the trouble.
class Policy : public Inspector {
 public:
  using Inspector::Inspector;

  // Fills the shot's trouble if the step is a search. The shot is finished if there is no solver.
  Step next(Shot& shot);

  int first_leg_iterations(size_t basis, const Half& half) const;

 private:
  Step next_alone(Shot& shot, size_t basis);
  Step after_peeling(Shot& shot, size_t basis);
  Step after_first_leg(Shot& shot, size_t basis);
  bool is_in_doubt(Shot& shot, Aim look);
  bool has_near_rivals(Shot& shot, bool with_support);
  bool add_doubtful(Shot& shot, size_t basis, Rival rival, int doubt, TrustCheck::Hints hints = {});
  Step search(size_t basis, Aim aim, int half_reaches) const;
};

}  // namespace sinter_peel
