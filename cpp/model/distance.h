#pragma once

#include "base/interrupt.h"
#include "model/projection.h"

namespace sinter_peel {

// The estimate is an upper bound, which is the unsafe side for the trust rule, so it stops here.
inline constexpr int kMaxDistance = 16;

// Each does all that the one before it does.
enum class Reach {
  kBrief,  // Long looks at a few places, among the usual errors. A decoder can afford it.
  kFar,    // The shortest cycles of errors with one detector or two, however long they are.
  kWide,   // Short looks at many places, and at rare errors too, for a weak spot however small.
};

struct Distance {
  explicit Distance(int known) : errors(known) {}

  // These two are of the brief search alone.
  int errors;                  // The fewest found; at most kMaxDistance.
  std::vector<Error> witness;  // The fewest found, however many. Empty if there were none.

  SparseRows logical_errors;  // The lightest found that flip an observable, lightest first.

  // With no observables: the errors that were searched, and labels whose sum over a cycle of those
  // is 0 unless it is logical. Empty if none is.
  std::vector<Error> region;
  std::vector<uint64_t> labels;
};

// Searches for few errors that fire no detector and flip an observable.
//
// With no observables, any such set counts unless it is a sum of triangles: sets of three errors
// that cancel, from which the harmless cycles of a circuit are made.
Distance estimate_distance(const Projection& projection, Interrupt& interrupt,
                           Reach reach = Reach::kBrief);

}  // namespace sinter_peel
