#pragma once

#include <span>
#include <vector>

#include "model/error_table.h"

namespace sinter_peel {

// A path's weight in fixed point. An edge's is even, so that duals stay whole when halved.
using Length = int64_t;
inline constexpr double kLengthPerNat = 512;
inline constexpr Length kFar = Length{1} << 48;  // Beyond any path.

// Negative weights count as 0.
Length length_of(double nats);

// The XOR of a key for each flipped observable. It is exact for up to 64 observables, and beyond
// that confuses one pair of logical classes in 2^64.
using Label = uint64_t;
Label label_of_observable(Observable observable);

// A table whose errors are edges. Edges with one detector end at the boundary.
//
// An arc's label is that of the cycle which it closes in a spanning tree. So on a planar code only
// the arcs of one boundary have labels. A correction's class is the XOR of its arcs' labels and of
// `label_of_tree_path` for each event.
class MatchingGraph {
 public:
  struct Arc {
    Detector to;
    Error edge;
    Label label;
  };

  // Detectors that are connected without passing through the boundary.
  struct Part {
    // An end of an edge on each logical cycle that avoids the boundary, as on a torus.
    std::vector<Detector> seam;
  };

  // Throws std::invalid_argument unless each error has one or two detectors.
  explicit MatchingGraph(const ErrorTable& edges);

  uint32_t num_detectors() const { return boundary_; }
  uint32_t num_edges() const { return num_edges_; }
  Detector boundary() const { return boundary_; }

  // No arc leads to the boundary, so no path passes through it.
  std::span<const Arc> arcs(Detector from) const {
    return {arcs_.data() + starts_[from], arcs_.data() + starts_[from + 1]};
  }

  const std::vector<Part>& parts() const { return parts_; }
  uint32_t part_of(Detector detector) const { return part_of_[detector]; }  // kNone without edges.
  Label label_of_tree_path(Detector detector) const { return tree_labels_[detector]; }

 private:
  void find_parts(const ErrorTable& edges);

  Detector boundary_;
  uint32_t num_edges_;
  std::vector<uint32_t> starts_, part_of_;
  std::vector<Arc> arcs_;
  std::vector<Label> tree_labels_;
  std::vector<Part> parts_;
};

}  // namespace sinter_peel
