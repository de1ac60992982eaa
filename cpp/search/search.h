#pragma once

#include <array>
#include <deque>
#include <optional>

#include "bp/lanes.h"
#include "bp/shortlist.h"
#include "correlated/joint_graph.h"
#include "decoder/basis.h"
#include "osd/osd.h"
#include "search/effort.h"
#include "search/findings.h"
#include "search/pool.h"

namespace sinter_peel {

// The last stage, for one basis or for two that are coupled. It gathers many answers to one shot,
// and picks the logical class that they make likeliest.
//
// Each round runs Relay-BP in 32 lanes, on a shortlist of faults. In many lanes a random
// half of the best answer is made heavier, which drives the lanes to its rivals. A lane that
// settles gives an answer, and OSD makes one from a lane that does not. What the lanes did picks
// the next list.
class Search {
 public:
  struct Request {
    Aim aim = Aim::kBestAnswer;
    // A basis that is not needed only lends its evidence to the other.
    std::array<bool, 2> needed{true, true};
    std::span<const Weight> marginals{};  // By fault, if BP on the whole of one basis left any.
    bool is_thorough = true;              // If not, a model of small distance gets few rounds.
    bool weighs_rivals = false;           // For findings(). It changes no answer.
    uint32_t num_fired = 0;               // In the whole shot, for the trust rule.
  };

  // The problem in one basis.
  class Side {
   public:
    explicit Side(const Basis& basis)
        : basis_(basis), trust_(basis.make_trust_check()), shortlist_(basis.graph, basis.model()) {}

    Range faults{};  // Those that may be used.
    BitSet syndrome;
    std::vector<Fault> answer;  // A first guess, which run() replaces.
    bool is_explained = false;  // Whether that guess explains the syndrome. Two bases need it to.

   private:
    friend Search;
    const Basis& basis_;
    TrustCheck trust_;
    Shortlist shortlist_;
    bool is_needed_ = true;
    size_t list_size_ = 0;
    Section section_{};
    LaneMask unsettled_ = 0;
    std::vector<Fault> candidate_;
    SparseRows pairs_;
  };

  Search(const Basis& basis, const Kernel& kernel);
  Search(std::array<const Basis*, 2> bases, const Coupling& coupling, const Kernel& kernel);

  Side& side(size_t basis) { return sides_[basis]; }

  // False if no answer was found.
  bool run(const Request& request, Interrupt& interrupt);

  // Whether the latest run had no answer but OSD's.
  bool rests_on_osd() const { return rests_on_osd_; }

  // Whether the latest run saw no need for another round.
  bool is_calm() const { return is_calm_; }

  // Of the latest run.
  const Findings& findings() const { return findings_; }

 private:
  void start(const Request& request, Interrupt& interrupt);
  int num_settled() const;
  int num_wanted(int round) const;
  bool offer_pairs(Interrupt& interrupt);
  void rank(bool has_run);
  void connect();
  void handicap(int variant);
  int run_lanes(int round, int variant, Interrupt& interrupt);
  void collect(Interrupt& interrupt);
  void finish_lane(uint32_t lane, Interrupt& interrupt);
  void offer_candidates(Interrupt& interrupt);
  void adopt(Row answer);
  LaneMask unsettled() const;
  bool is_trusted(uint32_t num_fired, TrustRule::Doubt doubt);
  bool is_hopeless(uint32_t num_fired);
  bool has_doubtful_faults(const TrustRule::Question& question);
  int calm_rounds_needed(uint32_t num_fired, int iterations, int round);
  int run_round(int round, int variant, Interrupt& interrupt);
  void improve(const Request& request, Interrupt& interrupt);
  void review(const Request& request, uint64_t label, Interrupt& interrupt);

  const Effort full_effort_;
  Effort effort_{};  // Of the run in hand.
  std::deque<Side> sides_;
  const Coupling* coupling_ = nullptr;
  std::optional<JointGraph> joint_graph_;
  std::optional<Pairing> pairing_;
  Pool pool_;
  Lanes lanes_;
  Osd osd_;
  const BpGraph* graph_ = nullptr;
  bool rests_on_osd_ = false, is_calm_ = false, is_hopeless_ = false;
  Findings findings_;
  BitSet syndrome_;
  std::vector<Weight> marginals_, weights_;
  std::vector<Fault> joined_;
  std::vector<int> support_;
};

}  // namespace sinter_peel
