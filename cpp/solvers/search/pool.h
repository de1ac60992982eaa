#pragma once

#include <array>
#include <optional>
#include <vector>

#include "base/interrupt.h"
#include "base/union_find.h"
#include "model/fault_model.h"

namespace sinter_peel {

// The answers found for one shot, and the lightest that can be pieced together from them in each
// logical class.
//
// Two answers differ by cycles: connected sets of faults that fire nothing. Each cycle can be
// taken or left on its own, so an answer that is poor as a whole still lends its good parts
// (Jones, arXiv:2408.12135). A cycle that flips an observable leads to a rival class.
class Pool {
 public:
  static constexpr int kNoRival = INT16_MAX;

  struct Settings {
    int max_lag, close_call;
  };

  Pool(const FaultModel& model, Settings settings)
      : model_(model), settings_(settings), holders_(model.num_detectors(), kNone) {}

  // A cycle of fewer than `least_logical` faults is taken for harmless, whatever it flips.
  void clear(size_t least_logical);

  // `answer` is sorted, and explains the shot.
  void offer(Row answer, Interrupt& interrupt);

  bool empty() const { return num_classes_ == 0; }
  Row lightest() const { return classes_[0].faults; }
  std::optional<uint64_t> leading_label() const {
    return empty() ? std::nullopt : std::optional(classes_[0].label);
  }

  size_t num_classes() const { return num_classes_; }
  Row lightest_of(size_t place) const { return classes_[place].faults; }

  // How much heavier the nearest rival is.
  int lead() const;

  // The lightest answer of the class whose answers add up to the greatest probability.
  Row likeliest(Interrupt& interrupt);

  // The probability of all the other classes, over that of the one with this label.
  double odds_against(uint64_t label, Interrupt& interrupt);

 private:
  static constexpr size_t kMaxClasses = 6;

  struct Class {
    std::vector<Fault> faults;
    int64_t weight;
    uint64_t label;
  };
  struct Cycle {
    int64_t change;  // In weight, if it is taken.
    uint64_t label, hash;
    uint32_t size;
    Fault first_dropped;
  };
  struct Variation {
    Fault first_dropped;
    uint64_t hash;
    int64_t change;
    auto operator<=>(const Variation&) const = default;
  };

  int64_t least_weight() const { return classes_[0].weight; }
  void find_cycles(Row from, Row to);
  bool is_logical(const Cycle& cycle) const {
    return cycle.label != 0 && cycle.size >= least_logical_;
  }
  template <typename Choose>
  void take_cycles(Row from, Choose choose, std::vector<Fault>& out);
  bool improve(Class& own, Row answer);
  void set(Class& own, Row answer);
  void enter(Row answer);
  void rank();
  void catch_up(int max_lag);
  double multiplicity(const Class& own, Interrupt& interrupt);

  const FaultModel& model_;
  const Settings settings_;
  size_t least_logical_ = 0, num_classes_ = 0;
  std::array<Class, kMaxClasses + 1> classes_;  // Lightest first. The last is a newcomer's place.
  SparseRows answers_;                          // Each distinct one that was offered.
  std::vector<uint64_t> hashes_;                // By answer.

  // The latest difference. A cycle is stored at the place of its first fault.
  std::vector<Fault> difference_;
  std::vector<Cycle> cycles_;
  UnionFind places_;
  std::vector<uint32_t> holders_;  // By detector: a place in difference_; kNone between calls.
  std::vector<Fault> chosen_, merged_;
  SparseRows newcomers_;
  std::vector<Variation> variations_;
};

}  // namespace sinter_peel
