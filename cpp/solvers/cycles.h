#pragma once

#include <vector>

#include "base/buffer.h"
#include "base/union_find.h"
#include "model/error_model.h"

namespace sinter_peel {

// Splits the difference of two corrections into its connected pieces. If both are valid, each piece
// is a cycle: a set of errors that fires nothing. It can be taken or left on its own, so a
// correction that is poor as a whole still lends its good parts (Jones, arXiv:2408.12135).
class Cycles {
 public:
  struct Cycle {
    int64_t change;  // In weight, if it is taken.
    uint64_t label, hash;
    uint32_t size;
    Error first_dropped;
    Detector lowest, highest;  // Of its errors' first detectors.
    int mended, broken;        // Detectors, after count_detectors().
  };

  explicit Cycles(const ErrorModel& model)
      : model_(model), holders_(model.num_detectors(), kNone) {}

  // Both corrections are sorted.
  std::span<const Cycle> find(Row from, Row to, Weights weights);

  // For corrections that leave these detectors unexplained.
  void count_detectors(const BitSet& from, const BitSet& to);

  // `from`, with the cycles that `choose` accepts.
  template <typename Choose>
  void take(Row from, Choose choose, std::vector<Error>& out) {
    chosen_.clear();
    for (uint32_t i = 0; i < difference_.size(); ++i) {
      if (choose(cycles_[numbers_[i]])) chosen_.push_back(difference_[i]);
    }
    xor_rows(from, chosen_, out);
  }
  Row taken() const { return chosen_; }  // The errors that the latest take() toggled.

 private:
  struct Touch {
    Detector detector;
    uint32_t place, earlier;  // In the difference: an error on the detector, and the one before.
  };

  void subtract(Row from, Row to);  // Leaves in numbers_ whether each error is dropped.

  const ErrorModel& model_;
  std::vector<Error> difference_, chosen_;
  std::vector<uint32_t> numbers_;  // By place in the difference: its cycle.
  std::vector<Cycle> cycles_;
  Buffer<Touch> touches_;
  UnionFind places_;
  std::vector<uint32_t> holders_;  // By detector: a place in the difference; kNone between calls.
};

}  // namespace sinter_peel
