#pragma once

#include <array>
#include <vector>

#include "base/interrupt.h"
#include "solvers/cycles.h"

namespace sinter_peel {

// The corrections found for one shot, and the lightest that can be pieced together from them in
// each logical class. A cycle that flips an observable leads to a rival class.
class Pool {
 public:
  static constexpr int kNoRival = INT16_MAX;

  struct Verdict {
    Row correction;       // The lightest of its class.
    double odds_against;  // The probability of all the other classes, over that of this one.
  };

  // Only classes within `close_call` of the lightest are added up.
  Pool(const ErrorModel& model, int close_call)
      : model_(model), close_call_(close_call), cycles_(model) {}

  // A cycle of fewer than `least_logical` errors is taken for harmless, whatever it flips.
  void clear(size_t least_logical);

  // `correction` is sorted, and explains the shot.
  void offer(Row correction, Interrupt& interrupt);

  bool empty() const { return num_classes_ == 0; }
  Row lightest() const { return classes_[0].errors; }
  uint64_t leading_label() const { return classes_[0].label; }
  // How often a cycle as long as a logical one has made the leading class lighter.
  int num_leaps() const { return num_leaps_; }

  size_t num_classes() const { return num_classes_; }
  Row lightest_of(size_t place) const { return classes_[place].errors; }

  // The odds of the rivals' lightest corrections, over that of the lightest of all.
  double rough_odds() const;
  // About the middle of where the nearest rival differs; kNone if there is no rival.
  Detector rival_place() const;

  // Picks the class whose corrections add up to the greatest probability, or else the leading one.
  Verdict judge(bool may_overturn, Interrupt& interrupt);

 private:
  static constexpr size_t kMaxClasses = 6;
  static constexpr int kMaxLag = 46 * kWeightPerNat;  // 200 dB, where a confidence ends.

  struct Class {
    std::vector<Error> errors;
    int64_t weight;
    uint64_t label;
  };
  using Cycle = Cycles::Cycle;
  struct Variation {
    Error first_dropped;
    uint64_t hash;
    int64_t change;
    auto operator<=>(const Variation&) const = default;
  };

  int lead() const;  // How much heavier the nearest rival is.
  int64_t least_weight() const { return classes_[0].weight; }
  bool is_logical(const Cycle& cycle) const {
    return cycle.label != 0 && cycle.size >= least_logical_;
  }
  std::span<const Cycle> improve(Class& own, Row correction);
  void set(Class& own, Row correction);
  void enter(Row correction);
  void rank();
  void catch_up(int max_lag);
  double multiplicity(const Class& own, Interrupt& interrupt);

  const ErrorModel& model_;
  const int close_call_;
  int num_leaps_ = 0;
  size_t least_logical_ = 0, num_classes_ = 0;
  std::array<Class, kMaxClasses + 1> classes_;  // Lightest first. The last is a newcomer's place.
  SparseRows corrections_;                      // Each distinct one that was offered.
  std::vector<uint64_t> hashes_;                // By correction.

  Cycles cycles_;
  std::vector<Error> merged_;
  SparseRows newcomers_;
  std::vector<Variation> variations_;
};

}  // namespace sinter_peel
