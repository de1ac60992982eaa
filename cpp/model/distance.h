#pragma once

#include "base/interrupt.h"
#include "model/projection.h"

namespace sinter_peel {

// The estimate is an upper bound, which is the unsafe side for the trust rule, so it stops here.
inline constexpr int kMaxDistance = 16;

struct Distance {
  explicit Distance(int known) : errors(known), typical(static_cast<float>(known)) {}

  int errors;  // The fewest found; at most kMaxDistance.
  // The mean of the best sixth of the searches. It moves far less with their luck, and it is
  // longer where short errors are scarce, which is what a risk should follow.
  float typical;
  std::vector<Error> witness;  // The fewest found, however many. Empty if there were none.
};

// Searches for few errors that fire no detector and flip an observable. Only the usual ones count,
// and each counts as one.
//
// With no observables, any such set counts unless it is a sum of triangles: sets of three errors
// that cancel, from which the harmless cycles of a circuit are made.
Distance estimate_distance(const Projection& projection, Interrupt& interrupt);

// Short sets of errors that fire no detector and flip an observable, lightest first. The search
// looks briefly at many places and long at a few, and at rare errors too, so that it finds a weak
// spot however small a part of the model that is.
SparseRows find_logical_errors(const Projection& projection, Interrupt& interrupt);

}  // namespace sinter_peel
