#pragma once

#include "base/tuning.h"
#include "model/projection.h"

namespace sinter_peel {

// A basis as matching sees it. An error of one or two detectors is an edge, and another may be cut
// into pieces: edges, and a herald. Pieces are numbered as the errors that they are. Edges that
// only happen beside a herald come after those.
struct Edges {
  Edges(const Projection& projection, Row all_heralds, int distance, const Tuning& tuning,
        Interrupt& interrupt);

  uint32_t size() const { return detectors.size(); }

  uint32_t place_of(Error error) const { return places.empty() ? kNone : places[error]; }

  SparseRows detectors;          // By piece. Empty unless it is an edge.
  std::vector<uint64_t> labels;  // By piece.
  BitSet usual;                  // By piece.

  // Whether nearly all the noise is in edges, or in errors that are cut. If not, the rest is empty.
  bool cover_the_noise = false;
  std::vector<Error> cut;
  std::vector<uint32_t> places;  // By error: its place in `cut`, or kNone. Empty if that is.
  SparseRows pieces;             // By place in `cut`. A herald comes last.
  SparseRows wholes;             // By piece: the places in `cut` that have it.
  std::vector<Error> heralds;    // The errors that fire a herald and nothing else.
  SparseRows left_out;           // By detector: its errors that are neither edges nor cut.
};

}  // namespace sinter_peel
