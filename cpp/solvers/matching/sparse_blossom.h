#pragma once

#include <span>
#include <vector>

#include "solvers/matching/regions.h"

namespace sinter_peel::matching {

// Exact minimum-weight perfect matching, by the sparse blossom algorithm of Higgott and Gidney
// (arXiv:2303.15933). This class keeps the alternating trees, and Regions does the geometry.
//
// It is one thread's scratch. The graph must outlive it, and it is of no use after an interrupt.
class Matcher {
 public:
  explicit Matcher(const Graph& graph) : regions_(graph) {}

  // Sets `correction` to the sorted errors of a lightest set of edges that fires exactly `events`.
  // Weights run from 0 to kImpossibleWeight, and may differ from one call to the next.
  //
  // Returns false if a part of the graph with no boundary has an odd number of events. The
  // correction then fires all but one event of each such part.
  bool match(const BitSet& events, std::span<const Weight> weights,
             std::vector<uint32_t>& correction, Interrupt& interrupt);

 private:
  // A tree is a list of all the regions that ever joined it. Member 0 ends a list.
  struct Member {
    uint32_t region, next;
  };

  // A region in a blossom's cycle, and the link to the next one.
  struct Stop {
    uint32_t region;
    Link link;
  };

  // A region, and the event by which it is matched to something outside it.
  struct Exit {
    uint32_t region, event;
  };

  void touch(Link link);
  void join_tree(uint32_t region, uint32_t tree, Slope slope);
  void augment(Link link);
  uint32_t growing_above(uint32_t region);
  void form_blossom(Link link);
  void shatter(uint32_t blossom);
  void choose_trails(Exit exit);

  Regions regions_;
  size_t num_trees_ = 0;
  std::vector<Member> members_;  // The first of a tree's members has the tree's number.
  std::vector<uint32_t> roots_;
  std::vector<Stop> cycle_;
  std::vector<Exit> exits_;
};

}  // namespace sinter_peel::matching
