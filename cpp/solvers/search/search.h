#pragma once

#include <array>
#include <deque>
#include <optional>

#include "solvers/basis.h"
#include "solvers/osd.h"
#include "solvers/search/joint_graph.h"
#include "solvers/search/pool.h"
#include "solvers/search/shortlist.h"

namespace sinter_peel {

// Gathers many answers to one shot, in one basis or in two that are coupled, and picks the logical
// class that they make likeliest.
//
// Each round runs Relay-BP in 32 lanes, on a shortlist of faults. In many lanes a random
// half of the best answer is made heavier, which drives the lanes to its rivals. A lane that
// settles gives an answer, and OSD makes one from a lane that does not. What the lanes did picks
// the next list.
class Search {
 public:
  struct Settings {
    Shortlist::Settings shortlist;
    int link_percent;
    Osd::Settings osd;
    Pool::Settings pool;
  };

  // The problem in one basis.
  class Side {
   public:
    Side(const Basis& own, const Shortlist::Settings& settings)
        : basis(own), shortlist_(own.graph, own.model(), settings) {}

    const Basis& basis;
    Range faults{};  // Those that may be used.
    BitSet syndrome;
    std::vector<Fault> answer;  // A first guess, and then the lightest so far.
    bool is_explained = false;  // Whether that guess explains the syndrome. Two bases need it to.

   private:
    friend Search;
    Shortlist shortlist_;
    bool is_needed_ = true;
    size_t list_size_ = 0;
    Section section_{};
    LaneMask unsettled_ = 0;
    std::vector<Fault> candidate_;
    SparseRows pairs_;
  };

  struct Opening {
    size_t least_logical;                // See Pool::clear().
    std::array<bool, 2> needed{};        // A side that is not needed only lends its evidence.
    std::array<size_t, 2> list_sizes{};  // In the first round.
  };

  struct Round {
    int variant, first_leg;  // They name the draws of the handicaps and of the memory strengths.
    int num_legs, iterations;
    int growth_percent;  // Of the last round's list.
    int answers;         // So many settled lanes end the round,
    int osd_runs;        // and OSD makes up for at most so many of them.
    Weight handicap;
    int handicap_stride;  // One lane in so many gets it.
  };

  // The second basis and `coupling` are null for a search in one.
  Search(std::array<const Basis*, 2> bases, const Coupling* coupling, const Arithmetic& arithmetic,
         const Settings& settings);

  std::deque<Side> sides;  // To be filled in before open().

  // `marginals` are by fault, if BP on the whole of one basis left any.
  void open(const Opening& opening, std::span<const Weight> marginals, Interrupt& interrupt);
  void run(const Round& round, Interrupt& interrupt);
  // Adopts the best answer of a pool that is not empty, and returns its label.
  uint64_t close(bool adds_up_classes, Interrupt& interrupt);

  const Pool& pool() const { return pool_; }
  double odds_against(uint64_t label, Interrupt& interrupt) {
    return pool_.odds_against(label, interrupt);
  }
  std::optional<uint64_t> first_label() const { return first_label_; }  // That of a valid guess.
  bool rests_on_osd() const { return rests_on_osd_; }  // Whether it has no answer but OSD's.
  int iterations() const { return iterations_; }       // Of the latest round,
  int num_settled() const;                             // and its lanes.

 private:
  bool offer_pairs(Interrupt& interrupt);
  void rank(Interrupt& interrupt);
  void connect(Interrupt& interrupt);
  void handicap(const Round& round);
  void collect(Interrupt& interrupt);
  void finish_lane(uint32_t lane, Interrupt& interrupt);
  void offer_candidates(Interrupt& interrupt);
  void adopt(Row answer);
  LaneMask unsettled() const;

  const Settings& settings_;
  const Arithmetic& arithmetic_;
  const Coupling* const coupling_;
  const FaultModel& model_;  // That of the pool's answers.
  std::optional<JointGraph> joint_graph_;
  std::optional<Pairing> pairing_;
  Pool pool_;
  Lanes lanes_;
  Osd osd_;
  const BpGraph* graph_ = nullptr;  // Null before the first round.
  std::optional<uint64_t> first_label_;
  bool rests_on_osd_ = false, is_small_ = false;
  int iterations_ = 0;
  BitSet syndrome_;
  std::vector<Weight> marginals_, weights_;
  std::vector<Fault> joined_;
};

}  // namespace sinter_peel
