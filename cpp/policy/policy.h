#pragma once

#include "policy/setup.h"
#include "solvers/search/search.h"

namespace sinter_peel {

// Decides what runs next on a shot, by one rule: work goes on at a site until the independent
// starts that agree on its correction are as many as its doubt calls for. Cheaper solvers go first.
class Policy {
 public:
  explicit Policy(const Setup& setup);

  void begin(Goal goal) { goal_ = goal; }  // Before each batch.
  const Goal& goal() const { return goal_; }

  // The shot is finished if there is no solver.
  Step next(const Shot& shot) const;

  bool is_in_doubt(const Shot& shot, size_t basis) const;
  // Whether the prediction needs both bases' corrections, joined into the caller's errors.
  bool needs_joining(const Shot& shot) const;

  // What one start of a solver adds to the agreement.
  float worth(Solver solver) const;
  // After a round in which so many starts agreed, and which left `agreement` standing.
  float agreement_after(float agreement, int num_agreeing) const;
  int matching_handicap() const { return matching_handicap_; }
  int iterations(size_t basis, Solver leg) const;
  int local_search_steps(size_t basis, Range slices, Solver after, uint32_t num_unexplained) const;
  int rounds_per_shot() const { return rounds_per_shot_; }

  size_t least_logical(size_t basis) const;  // The fewest errors in a cycle that is a rival.
  bool leads_to_rival(size_t basis, const Cycles::Cycle& cycle) const;
  // To be asked before each round of a search. Marks the sites that the round is to focus on.
  std::optional<Search::Round> next_round(Shot& shot, const Step& step, int round) const;
  size_t list_size(int round, float doubt, uint32_t events_in_focus, uint32_t events_aside) const;

 private:
  Step next_window(const Shot& shot) const;
  Step next_alone(const Shot& shot, size_t basis, bool is_last_word) const;
  Step after_peeling_other(const Shot& shot, const Step& step) const;
  Step first_leg(const Shot& shot, size_t basis) const;
  Step seek_partners(const Shot& shot, size_t basis) const;
  Step next_together(const Shot& shot) const;
  Step look_up_together(const Shot& shot, size_t basis) const;
  Step inform(const Shot& shot, size_t basis) const;
  Step lend(const Shot& shot, size_t basis) const;
  Step first_step(const Shot& shot, size_t basis) const;
  Step make_valid(const Shot& shot, size_t basis) const;
  Step plan_search(const Shot& shot, Solver search, size_t basis) const;
  bool may_lack_partner(const Shot& shot) const;
  bool depends_on_other(const Shot& shot, size_t basis) const;
  bool is_in_doubt(const Shot& shot, const Site& site) const;
  bool wants_other(const BasisState& state, const Site& site) const;
  bool is_troubled(const Shot& shot, const Step& search, uint32_t site) const;
  bool is_unexplained(const BasisState& state, Range slices) const;
  bool is_open(const Shot& shot, const Step& search, uint32_t site) const;
  uint32_t margin(size_t basis) const;
  size_t leg_work(size_t basis, Solver leg) const;

  const Setup& setup_;
  const Tuning& tuning_;
  Goal goal_{};
  const float strictness_;
  const int lanes_per_round_, growing_rounds_, rounds_per_search_, rounds_per_shot_,
      matching_handicap_;
};

}  // namespace sinter_peel
