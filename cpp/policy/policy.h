#pragma once

#include "policy/setup.h"
#include "policy/thresholds.h"

namespace sinter_peel {

// Decides what runs next on a shot, by one rule: a solver runs while the risk that it could remove
// is worth its cost. Each solver has a threshold, which follows the model's own failure rate.
class Policy {
 public:
  explicit Policy(const Setup& setup) : setup_(setup), tuning_(setup.options.tuning) {}

  void begin(Goal goal);  // Before each batch.
  const Goal& goal() const { return goal_; }

  // The shot is finished if there is no solver.
  Step next(const Shot& shot) const;

  // Whether the prediction needs both bases' corrections, joined into the caller's errors.
  bool needs_joining(const Shot& shot) const;

  int matching_handicap() const { return matching_handicap_; }
  int iterations(size_t basis, Solver leg) const;
  int local_search_steps(size_t basis, Solver after, uint32_t num_unexplained) const;
  int rounds_per_shot() const { return rounds_per_shot_; }

  size_t least_logical(size_t basis) const;  // The fewest errors in a cycle that is a rival.
  // To be asked before each round of a search. Marks the sites that the round is to focus on.
  std::optional<Search::Round> next_round(Shot& shot, const Step& step, int round) const;
  size_t list_size(const Shot& shot, const Step& step, int round, uint32_t events_in_focus,
                   uint32_t events_aside) const;

 private:
  Step next_alone(const Shot& shot, size_t basis, bool is_last_word) const;
  Step next_together(const Shot& shot) const;
  Step look_up_together(const Shot& shot, size_t basis) const;
  Step inform(const Shot& shot, size_t basis) const;
  Step lend(const Shot& shot, size_t basis) const;
  Step first_step(const BasisState& state, size_t basis) const;
  Step make_valid(const Shot& shot, size_t basis) const;
  Step plan_search(const Shot& shot, Solver search, size_t basis, bool wants_any_correction) const;
  bool depends_on_other(const Shot& shot, size_t basis, int least_rise) const;
  bool is_worth(const Shot& shot, size_t basis, Solver solver) const;
  bool is_expected(const Shot& shot, size_t basis) const;
  float threshold(const Shot& shot, size_t basis, Solver solver) const;
  bool is_troubled(const Shot& shot, const Step& search, uint32_t site, float dearer) const;
  float seen_share(const Site& site, Solver solver) const;
  float gain(const Site& site, Solver search) const;
  size_t leg_work(size_t basis, Solver leg) const;

  const Setup& setup_;
  const Tuning& tuning_;
  Goal goal_{};
  uint64_t edition_ = 0;
  std::array<int, 2> rounds_per_search_{};  // In one basis, and in both.
  int rounds_after_matching_ = 0, rounds_per_shot_ = 0, matching_handicap_ = 0;
  std::array<Thresholds, 2> thresholds_;  // By basis.
};

}  // namespace sinter_peel
