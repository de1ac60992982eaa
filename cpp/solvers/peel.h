#pragma once

#include <array>
#include <vector>

#include "model/error_model.h"

namespace sinter_peel {

// Works through the queue of fired detectors, lowest first. For each it takes the largest error
// that starts there and whose detectors are all still unexplained.
//
// Every shot passes through here, so the tables hold offsets from the detector, not indices:
// the rounds of a circuit then share their entries, and the whole fits in cache.
class Peeler {
 public:
  explicit Peeler(const ErrorModel& model);

  // Adds to `correction`, and clears what that explains. `residual` needs a word after its last.
  void peel(BitSet& residual, std::vector<Error>& correction) const;

  // The errors that start at a detector, in the order in which they are tried.
  template <typename Visit>
  void for_each_candidate(Detector centre, Visit visit) const {
    const Entry& entry = entries_[centre];
    for (size_t i = entry.pattern.candidates_begin; candidates_[i].error != kNone; ++i)
      visit(entry.first_error + candidates_[i].error);
  }

 private:
  static constexpr size_t kUsualSize = 6;  // Larger or longer errors take a slower way.
  static constexpr size_t kMaxSize = 24;
  static constexpr size_t kWindowsAtOnce = 4, kCandidatesAtOnce = 16;
  static constexpr uint32_t kWindowBits = 56;  // What an unaligned word holds after a bit shift.

  // A stretch of the residual. Overlaying a detector's windows gives one word, in which an error
  // is tested at a stroke. Two detectors can land on one bit, so a match is then confirmed.
  struct Window {
    uint64_t neighbours;
    uint32_t first_byte;
  };
  struct Candidate {
    uint32_t error;
    std::array<uint16_t, kUsualSize> detectors;  // Padded with 0. The first is 1 for a large error.
  };
  // In halves, which any instruction set compares as vectors.
  struct Overlays {
    uint32_t fitting(uint64_t fired) const;  // A bit for each candidate.

    std::array<uint32_t, kCandidatesAtOnce> low, high;
  };
  struct Pattern {
    uint32_t windows_begin, windows_end, candidates_begin;
  };
  struct Entry {
    Pattern pattern;
    Error first_error;
  };

  Pattern add_pattern(Detector centre, Error begin, Error end);

  const ErrorModel& model_;
  std::vector<Entry> entries_;  // By detector.
  std::vector<Window> windows_;
  std::vector<Candidate> candidates_;
  // By block of candidates. Each pattern ends with some that always match.
  std::vector<Overlays> overlays_;
};

}  // namespace sinter_peel
