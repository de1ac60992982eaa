#pragma once

#include "paper/stages.h"
#include "policy/confidence.h"
#include "policy/policy.h"
#include "solvers/cycles.h"
#include "solvers/local_search.h"
#include "solvers/matching/basis_matcher.h"

namespace sinter_peel {

// One thread's solvers for the whole of one basis. Each leaves a state with the best that can be
// pieced together from its old correction and the new one, and with that correction's risk.
class BasisDecoder {
 public:
  BasisDecoder(const Setup& setup, size_t basis, const Policy& policy);

  void begin(Interrupt& interrupt);  // Before each batch.

  // For a shot with its own priors: once the basis follows them, and whenever they come or go.
  void reweigh(Row errors, Overlay& overlay);
  void note_new_weights();

  void peel(BasisState& state);
  void match(Shot& shot, bool is_informed);
  void look_up(BasisState& state);
  void run_osd(BasisState& state, bool only_possible);

  std::optional<FreeRivals::Sum> add_up_free(const BasisState& state);
  double add_up_near(const BasisState& state);
  // The odds against a matched correction, from its complementary gaps. Nothing if it has none.
  std::optional<double> add_up_gaps(const Shot& shot);
  void doubt_matching(BasisState& state);  // Leaves those that have none to BP and the search.

  // Runs a leg with one of up to kLanes shots in each lane. Then each takes its result in turn.
  void run_leg(Solver leg, std::span<Shot* const> shots);
  void finish_leg(Solver leg, Shot& shot, uint32_t lane);
  // By error, if the shot in hand has just finished a leg, and else empty.
  Weights marginals();
  void forget_lane() { lane_ = kNone; }

  // After a search has changed the correction.
  void assess(Shot& shot, bool is_informed);
  void finish_search(BasisState& state);  // If it was in this basis alone.

 private:
  void open(BasisState& state, Solver witness) const;
  bool mend(BasisState& state, Solver after, std::span<Weight> weights);
  bool rematch(BasisState& state, std::span<Weight> weights);
  void offer_matching(BasisState& state, std::span<Weight> weights, int handicap, Error forced);
  void try_left_out(BasisState& state, std::span<Weight> weights);
  void replace_rare_errors(BasisState& state, std::span<Weight> weights, Solver after);
  void find_residual(const BasisState& state);  // Of the candidate.
  bool swap_errors(BasisState& state);
  void absorb(BasisState& state, Weights weights, bool is_valid);
  Weight informed_weight(Error error) const;
  void pose_lane(Solver leg, const Shot& shot, uint32_t lane);
  std::span<Weight> inform(const Shot& shot);
  void forget_informed();

  const Setup& setup_;
  const Tuning& tuning_;
  const size_t number_;
  const Basis& basis_;
  const RiskModel& risk_;
  const Policy& policy_;
  Interrupt* interrupt_ = nullptr;
  uint64_t edition_ = 0;

  std::optional<paper::Stages> paper_;
  std::optional<LocalSearch> local_search_;
  std::optional<BasisMatcher> matcher_;
  std::optional<FreeRivals> free_rivals_;
  std::optional<double> quiet_gaps_;  // The odds against a shot with no events.
  Lanes lanes_;
  Swapper swapper_;
  Cycles cycles_;
  Osd osd_;
  Assessor assessor_;

  // The model's weights, and those given that the other basis has no error.
  std::vector<Weight> weights_, informed_weights_;
  std::vector<std::pair<Error, Weight>> informed_;  // What inform() has overwritten.
  const Weight* attached_ = nullptr;                // Which of the two the lanes have.
  std::array<std::vector<Error>, kLanes> decided_;
  uint32_t lane_ = kNone;

  std::vector<Error> candidate_, merged_, usable_;
  BitSet residual_;  // The candidate's.
  std::vector<Weight> marginals_;
  std::vector<std::pair<int, Error>> hopes_;
  std::vector<std::pair<int64_t, uint64_t>> small_;  // The weights and labels of small corrections.
};

}  // namespace sinter_peel
