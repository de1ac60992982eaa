#pragma once

#include <span>
#include <vector>

#include "base/elimination.h"
#include "model/error_model.h"

namespace sinter_peel {

// Ordered statistics decoding with a combination sweep (Roffe et al., arXiv:2005.07016). The sweep
// keeps every change that pays, since a large shot can be mended in several places.
//
// It solves for the changes to BP's decisions, so a shot that is nearly solved needs few columns.
class Osd {
 public:
  struct Problem {
    std::span<const Weight> weights;    // By the model's error.
    Row errors;                         // Those that may be used.
    std::span<const Weight> marginals;  // For each of those.
    uint32_t num_detectors;             // That they and the syndrome have between them, or more.
  };

  // The sweep tries `extra_columns` errors beyond those that a solution needs, and pairs of a
  // quarter as many.
  explicit Osd(int extra_columns) : extra_columns_(extra_columns) {}

  // `correction` comes out sorted. Returns false, with a best guess, if no set of those errors
  // explains the syndrome within the elimination's memory.
  bool solve(const ErrorModel& model, const Problem& problem, const BitSet& syndrome,
             std::vector<Error>& correction, Interrupt& interrupt);

 private:
  void rank(const Problem& problem, Range band);
  void eliminate(const ErrorModel& model, const Problem& problem, Interrupt& interrupt);
  void sweep(std::span<const Weight> weights, Interrupt& interrupt);

  const int extra_columns_;
  Elimination elimination_;
  std::vector<uint32_t> places_;
  std::vector<Error> order_, decided_;
  BitSet is_decided_, residual_;
  std::vector<Error> dependent_;
  std::vector<uint8_t> is_forced_;  // By dependent error: whether it is changed.
  std::vector<Detector> rows_;
  BitSet solution_;
  std::vector<uint64_t> cycles_;  // By dependent error: the pivots that add up to it.
  std::vector<int> changes_;      // By slot: in weight, if its pivot is switched.
  BitSet savers_;                 // The slots where that is negative.
};

}  // namespace sinter_peel
