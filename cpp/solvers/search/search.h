#pragma once

#include <array>
#include <optional>

#include "base/by_basis.h"
#include "solvers/basis.h"
#include "solvers/osd.h"
#include "solvers/search/pool.h"
#include "solvers/search/shortlist.h"

namespace sinter_peel {

// Gathers many corrections to one shot, in one basis or in two that are coupled, and picks the
// logical class that they make likeliest.
//
// Each round runs Relay-BP in 16 lanes, on a shortlist of errors. In half of them a random
// half of the best correction is made heavier, which drives the lanes to its rivals. A lane that
// settles gives a correction, and OSD makes one from a lane that does not. What the lanes did picks
// the next list.
class Search {
 public:
  // The problem in one basis.
  class Side {
   public:
    Side(const Basis& own, const Tuning& tuning)
        : basis(own), shortlist_(own.model(), tuning), cycles_(own.model()) {}

    const Basis& basis;
    Range errors{};  // Those that may be used.
    BitSet syndrome;
    std::vector<Error> correction;  // The lightest so far.
    BitSet residual;                // What it leaves unexplained.

    // For the next round.
    size_t list_size = 0;
    Weights marginals;         // By error, of a leg on the whole basis. It may be empty.
    std::vector<Range> aside;  // Errors away from the trouble, of which it lists few.

   private:
    friend Search;
    Shortlist shortlist_;
    Cycles cycles_;
    Relay::Mask unsettled_ = 0, unsatisfied_ = 0;   // The latter leave any detector unexplained.
    std::vector<Relay::Mask> seats_, focus_seats_;  // By seat: every lane if it is one of those.
    Buffer<Decision> decisions_;                    // By error, and not by variable.
    std::vector<Error> candidate_;
    BitSet left_;  // What the candidate leaves unexplained.
    SparseRows pairs_;
  };

  struct Round {
    uint32_t variant;  // It names the draws of the handicaps and of the memory strengths.
    int num_legs;
    int corrections;  // So many settled lanes end the round,
    int osd_runs;     // and OSD makes up for at most so many of them.
    Weight handicap;
    int least_osd_runs = 1;
  };

  // The second basis and `coupling` are null for a search in one.
  Search(std::array<const Basis*, 2> bases, const Coupling* coupling, const Arithmetic& arithmetic);

  ByBasis<Side> sides;  // To be filled in before open().
  BitSet focus;         // For the next round: a lane has settled once it explains these detectors.

  void open(size_t least_logical, Interrupt& interrupt);  // See Pool::clear().
  void run(const Round& round, Interrupt& interrupt);
  // Adopts the best correction of the pool, and returns the odds of its rivals.
  double close(Interrupt& interrupt);

  // It is empty until the corrections are valid.
  const Pool& pool() const { return pool_; }
  Detector rival_place() const { return pool_.rival_place(); }
  bool is_small() const { return is_small_; }  // Whether open() has looked it up.
  // The starts of the latest round that ended in the pool's leading class, or as light as that.
  int num_agreeing() const;

 private:
  void open_pool(Interrupt& interrupt);
  bool offer_pairs(Interrupt& interrupt);
  void rank(Interrupt& interrupt);
  void connect(Interrupt& interrupt);
  void handicap(const Round& round);
  Relay::Mask find_settled(Side& side);
  void list_decisions(size_t basis);
  void graft(Side& side, uint32_t lane, Interrupt& interrupt);
  void collect(Interrupt& interrupt);
  void complete(Interrupt& interrupt);
  void run_osd(int count, uint32_t variant, Interrupt& interrupt);
  bool solve(size_t basis, Interrupt& interrupt);
  void jitter(uint64_t draw);
  void solve_all(Interrupt& interrupt);
  Row join_candidates();
  void offer_candidates(bool is_start, Interrupt& interrupt);
  void adopt(Row correction);
  Relay::Mask unsettled() const;
  Relay::Mask undecided() const;
  int num_settled() const;

  const Tuning& tuning_;
  const Coupling* const coupling_;
  const ErrorModel& model_;  // That of the pool's corrections.
  std::optional<Pairing> pairing_;
  Pool pool_;
  RelayGraph graph_;
  Relay relay_;
  Osd osd_;
  bool has_run_ = false, has_whole_graph_ = false, is_small_ = false;
  BitSet syndrome_;
  std::vector<Weight> marginals_, weights_;
  std::vector<Error> joined_;
  std::vector<std::pair<int64_t, uint32_t>> ranked_;
  // The labels and weights of the corrections that the latest round has found.
  std::vector<std::pair<uint64_t, int64_t>> starts_;
};

}  // namespace sinter_peel
