#pragma once

#include <span>
#include <vector>

#include "base/union_find.h"
#include "policy/tuning.h"

namespace sinter_peel {

// What is to be ruled out.
enum class Rival {
  kLighter,
  kNear,           // One that the other basis's detectors could make the lighter.
  kLighterInBoth,  // One that is lighter with the other basis counted.
};

struct Question {
  Rival rival;
  int doubt;           // A percentage by which gaps are multiplied.
  uint32_t num_fired;  // In the whole shot.
};

// When is a valid answer also a good one? When no rival, an answer in another logical class, can
// plausibly be as light.
//
// A fired detector's share is the least, over its faults, of the fault's weight divided by the
// number of its detectors that fired. No answer weighs less than the sum of the shares. Faults
// that overlap form a cluster, whose gap is its weight less the shares of its fired detectors.
// The gap is the room in which a lighter rival could hide. A rival and the answer make up a
// logical error between them, so the room that it needs grows with the distance.
class TrustRule {
 public:
  TrustRule(const Basis& basis, const Tuning::Trust& tuning) : basis_(basis), tuning_(tuning) {
    reweigh();
  }

  void reweigh();  // After the basis has been.

  // Whether the code has an edge, where a fault fires one detector.
  bool has_boundary() const { return has_boundary_; }

  // The largest gap with which an answer stands; negative if none does.
  int max_gap(const Question& question, size_t answer_size) const;

 private:
  friend class TrustCheck;

  int64_t bystanders(uint32_t num_fired) const;

  const Basis& basis_;
  const Tuning::Trust& tuning_;
  int distance_ = 0;
  bool has_boundary_ = false;
  int room_per_fault_ = 0, least_gap_ = 0;
  uint32_t num_detectors_ = 1, expected_events_ = 0;
  size_t tying_size_ = 0;
  std::vector<Weight> least_shares_;     // By detector: its share if everything fired.
  std::vector<Weight> lightest_faults_;  // By detector: its share if nothing else fired.
  std::vector<Weight> fault_shares_;     // By fault: its weight over its number of detectors.
  std::vector<Weight> lone_gaps_;        // By fault: its gap on its own, by least_shares_.
};

// One thread's scratch for applying the rule.
class TrustCheck {
 public:
  explicit TrustCheck(const TrustRule& rule)
      : model_(rule.basis_.model()),
        stars_(rule.basis_.stars),
        rule_(rule),
        holders_(model_.num_detectors()) {}

  // What else is known of an answer.
  struct Hints {
    size_t num_lone;               // So many of its first faults overlap no other.
    std::span<const int> support;  // By its fault: how much lighter the other basis makes that.
                                   // Only with no lone faults.
  };

  // The faults of `answer` that lie in clusters with too large a gap.
  Row find_doubtful(Row answer, const BitSet& syndrome, const Question& question, Hints hints = {});

  // The gap of each fault's cluster. One of at most `least` may be overstated, up to that.
  std::span<const int64_t> measure_gaps(Row answer, const BitSet& syndrome, int least,
                                        std::span<const int> support);

 private:
  bool has_small_rival(Row answer, const BitSet& syndrome, const Question& question) const;
  void check_clusters(Row answer, const BitSet& syndrome, int max_gap,
                      std::span<const int> support);
  int share(Detector d, const BitSet& syndrome) const;

  const FaultModel& model_;
  const std::optional<StarIndex>& stars_;
  const TrustRule& rule_;
  UnionFind clusters_;             // Of positions in the answer.
  std::vector<uint32_t> holders_;  // By detector: the first position whose fault has it.
  BitSet held_;
  std::vector<int64_t> gaps_;
  std::vector<Fault> doubtful_;
};

}  // namespace sinter_peel
