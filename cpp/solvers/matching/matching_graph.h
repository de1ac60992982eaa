#pragma once

#include <vector>

#include "base/range.h"
#include "base/sparse_rows.h"

namespace sinter_peel::matching {

// The errors that are edges, listed by detector. It holds no weights, so threads can share it.
class Graph {
 public:
  struct Arc {
    Detector to;
    uint32_t error;
  };

  // Row i of `detectors` is error i. A row of one detector is an edge to the boundary, a row of two
  // is an edge between them, and other rows are ignored.
  Graph(const SparseRows& detectors, uint32_t num_detectors);

  uint32_t num_detectors() const { return num_detectors_; }
  uint32_t num_errors() const { return num_errors_; }
  Detector boundary() const { return num_detectors_; }  // Arcs end there, but none starts there.

  Range arcs_of(Detector detector) const { return {starts_[detector], starts_[detector + 1]}; }
  const Arc* arcs() const { return arcs_.data(); }

 private:
  uint32_t num_detectors_, num_errors_;
  std::vector<uint32_t> starts_;
  std::vector<Arc> arcs_;
};

}  // namespace sinter_peel::matching
