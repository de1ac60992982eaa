#pragma once

#include "paper/stages.h"
#include "policy/policy.h"
#include "solvers/block_peeler.h"
#include "solvers/cycles.h"
#include "solvers/free_rivals.h"
#include "solvers/local_search.h"
#include "solvers/matching/basis_matcher.h"
#include "solvers/swaps.h"

namespace sinter_peel {

// One thread's solvers for the whole of one basis. Each leaves a state with the best that can be
// pieced together from its old correction and the new one, and with that correction's doubt.
class BasisDecoder {
 public:
  BasisDecoder(const Setup& setup, size_t basis, const Policy& policy);

  // Before each batch. `shots` are given if the states have their events just as they stand there.
  void begin(Interrupt& interrupt, const Shots* shots = nullptr);

  // For a shot with its own priors: once the basis follows them, and whenever they come or go.
  void reweigh(Row errors, Overlay& overlay);
  void note_new_weights();

  void peel(BasisState& state, size_t shot);
  void match(Shot& shot, bool is_informed);
  void match_again(Shot& shot);
  void weigh_with_partners(Shot& shot);
  void look_up(BasisState& state);
  void run_osd(BasisState& state, bool only_possible);

  std::optional<FreeRivals::Sum> add_up_free(const BasisState& state);
  double add_up_near(const BasisState& state);
  // The odds against a matched correction, from its complementary gaps. Nothing if it has none.
  std::optional<double> add_up_gaps(const Shot& shot);

  // A leg has one of up to kMostLanes shots in each lane. Once it has run, each takes its result in
  // turn.
  // An informed leg reads the other basis's corrections, or the decisions of the lender's leg.
  void run_leg(Solver leg, std::span<Shot* const> shots, bool is_alone,
               const BasisDecoder* lender = nullptr);
  Lanes& lanes() { return lanes_; }
  void start_leg(Solver leg, std::span<Shot* const> shots, bool is_alone,
                 const BasisDecoder* lender = nullptr);
  void read_decisions();
  void finish_leg(BasisState& state, uint32_t lane, std::optional<Row> others = {});
  // For correlated BP, after which the whole model judges. Gives a correction with the same events
  // as the state's, in which the lane's errors stand wherever they can.
  Row decisions(uint32_t lane) const { return decided_[lane]; }
  Row propose(BasisState& state, uint32_t lane, Row others);
  void conclude(Shot& shot);
  void note_cycles(BasisState& state, std::span<const Cycles::Cycle> cycles) const;
  // By error, if the shot in hand has just finished a leg, and else empty. Only those of `errors`
  // are set.
  Weights marginals(Range errors);
  void forget_lane() { lane_ = kNone; }

  // After a search has changed the correction.
  void assess(Shot& shot, bool is_informed);
  void finish_search(Shot& shot);

  // The other basis's correction, if it is to count.
  std::optional<Row> others(const Shot& shot, bool is_informed = true) const {
    return is_informed ? std::optional(shot.corrections()[!number_]) : std::nullopt;
  }

 private:
  // The weights given the other basis's correction, for as long as it lives. Without one they are
  // the model's.
  class Informed {
   public:
    // With `own`, only those errors get their weights, which costs less.
    Informed(BasisDecoder& decoder, std::optional<Row> others, std::optional<Row> own = {});
    ~Informed();
    Informed(const Informed&) = delete;

    static constexpr int16_t kNoSaving = -2 * kImpossibleWeight;

    const std::span<Weight> weights;
    // The errors whose weights it has set, each with its weight before.
    auto changed() const { return std::span(decoder_.overwritten_).first(num_saved_); }

   private:
    void follow(Row others);
    void look_for(Row others, Row own);

    BasisDecoder& decoder_;
    size_t num_saved_ = 0;
  };

  void open(BasisState& state, bool keeps_rivals);
  void count_start(BasisState& state, Solver solver);
  bool mend(BasisState& state, Solver after, std::span<Weight> weights);
  bool rematch(BasisState& state, std::span<Weight> weights);
  void offer_matching(BasisState& state, std::span<Weight> weights, int handicap, Error forced);
  void try_left_out(BasisState& state, std::span<Weight> weights);
  bool complete_strings(const BasisState& state);
  bool complete(BasisState& state, Weights weights);
  bool has_rare_errors(const BasisState& state) const;
  void replace_rare_errors(BasisState& state, std::span<Weight> weights, Solver after);
  void find_residual(const BasisState& state);  // Of the candidate.
  bool swap_errors(BasisState& state);
  void absorb(BasisState& state, Weights weights, bool is_valid);
  Weight informed_weight(Error error) const;
  bool read_lane(BasisState& state, Solver leg, uint32_t lane, std::optional<Row> others);

  const Setup& setup_;
  const Tuning& tuning_;
  const size_t number_;
  const Basis& basis_;
  const Sites& sites_;
  const Policy& policy_;
  Interrupt* interrupt_ = nullptr;
  uint64_t edition_ = 0;

  std::optional<paper::Stages> paper_;
  std::optional<BlockPeeler> peeler_;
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
  std::vector<std::pair<Error, Weight>> overwritten_;  // By Informed.
  // By error of the other basis, for Informed. All kNoSaving between calls.
  std::vector<int16_t> savings_;
  std::optional<Solver> prepared_leg_;  // Whose priors the lanes have.
  std::array<int, 2> mean_weights_{};   // For a leg alone, and with the other basis; 0 if unknown.
  std::array<std::vector<Error>, kMostLanes> decided_;
  uint32_t lane_ = kNone;

  std::vector<Error> candidate_, merged_, usable_;
  BitSet residual_, syndrome_;  // The candidate's.
  std::vector<Weight> marginals_;
  std::vector<std::pair<int, Error>> hopes_;
  std::vector<std::pair<int64_t, uint64_t>> small_;  // The weights and labels of small corrections.
};

}  // namespace sinter_peel
