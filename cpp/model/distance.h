#pragma once

#include "base/interrupt.h"
#include "model/projection.h"

namespace sinter_peel {

// The estimate is an upper bound, which is the unsafe side for the trust rule, so it stops here.
inline constexpr int kMaxDistance = 16;

struct Distance {
  int faults;                       // At most kMaxDistance.
  std::vector<Fault> witness = {};  // Those faults, however many. Empty if none were found.
};

// The fewest faults found that fire no detector and flip an observable. It depends on the
// structure alone, not on the probabilities.
//
// With no observables, any such set counts unless it is a sum of triangles: sets of three faults
// that cancel, from which the harmless cycles of a circuit are made.
Distance estimate_distance(const Projection& projection, Interrupt& interrupt);

}  // namespace sinter_peel
