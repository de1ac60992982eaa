#pragma once

#include <cstdint>
#include <vector>

#include "base/sparse_rows.h"

namespace sinter_peel::paper {

// An error is active when all of its detectors have fired. A fired detector is private when
// exactly one active error holds it. The paper asks for both of these conditions, in two places.
enum class PeelRule {
  kAllPrivate,  // Its description of the decoder: every detector of the error is private.
  kAnyPrivate,  // The proof of its Theorem 5: one private detector is enough.
};

enum class PeelMode {
  kSinglePass,  // Takes every error that meets the rule at the start, together, and stops.
  kQueue,       // Takes one error at a time, and looks again at the detectors that it affects.
  kBatch,       // Repeats the single pass until it takes nothing.
};

// The unweighted peeling of arXiv:2604.11352. One instance serves one thread.
//
// Taking an error only touches detectors that have fired, so no error ever becomes active, and
// the active errors are searched for just once.
class Peeler {
 public:
  // `detectors_by_error` must outlive the peeler. Its rows may be empty, or equal to each other.
  Peeler(const SparseRows& detectors_by_error, uint32_t num_detectors);

  // `fired` must be ascending. Returns whether the residual is empty.
  bool peel(Row fired, PeelMode mode, PeelRule rule);

  size_t num_listed(Detector detector) const { return listed_[detector].size(); }
  const std::vector<Error>& taken() const { return taken_; }
  const std::vector<Detector>& residual() const { return residual_; }  // Ascending.

 private:
  // One node of a detector's list of active errors.
  struct Link {
    uint32_t slot;  // An index into `active_`.
    uint32_t next;
  };

  bool is_active(Error error) const;
  bool meets(Error error, PeelRule rule) const;
  void find_active(Row fired);
  bool take_together(PeelRule rule);
  void take_in_turn(Row fired, PeelRule rule);
  void retire_errors_on(Detector cleared);

  const SparseRows& detectors_;
  SparseRows listed_;              // The errors, each under its lowest detector.
  std::vector<Detector> highest_;  // For each of those entries. It alone rules most of them out.

  // By detector, and zero between shots.
  std::vector<uint8_t> is_fired_;
  std::vector<uint32_t> num_holders_;

  std::vector<Error> active_;  // Sized for every error; the first `num_active_` are in use.
  uint32_t num_active_ = 0;
  std::vector<uint32_t> first_link_;
  std::vector<Link> links_;
  std::vector<Detector> queue_;
  std::vector<Error> taken_;
  std::vector<Detector> residual_;
};

}  // namespace sinter_peel::paper
