#pragma once

#include "base/interrupt.h"
#include "solvers/matching/events.h"

namespace sinter_peel {

// Edmonds's algorithm for a lightest perfect matching, growing one tree at a time. PyMatching is
// faster on a large shot, but its weights are fixed when it is built, and it keeps its duals.
class Blossom {
 public:
  void solve(const EventGraph& graph, Interrupt& interrupt);

  const EventGraph::Link& mate(uint32_t event) const { return nodes_[event].mate.link; }

  // The duals of the event and of the blossoms around it. A link that is at least as long as the
  // radii of its ends could not improve the matching.
  Length radius(uint32_t event) const { return radii_[event]; }

  // If the event loses its mate, no chain of changes that finds it another adds less than this.
  Length least_to_rematch(uint32_t event) const { return floors_[event]; }

 private:
  struct Arc {
    uint32_t from = kNone;  // An event; kNone for no arc.
    EventGraph::Link link{};

    Arc reversed() const { return {link.to, {{link.length, link.label}, from}}; }
  };

  // An event or a blossom. `mate` is kept only while it is in no blossom.
  struct Node {
    uint32_t parent = kNone;
    int sign = 0;  // 1 for an outer node of the tree, and -1 for an inner one.
    bool is_marked = false;
    Length dual = 0;
    Arc mate{}, up{};  // `up` leads from an inner node towards the root.
    Arc next{};        // Around the parent's cycle.
    uint32_t next_node = kNone, first_child = kNone;
  };

  void pair_up(uint32_t event, const EventGraph& graph);
  bool grow_tree(uint32_t root, const EventGraph& graph, Interrupt& interrupt);
  void join_tree(uint32_t node, int sign);
  void clear_tree();
  void augment(Arc arc);
  void shrink(const Arc& arc);
  void dissolve(uint32_t blossom, bool even_with_duals);
  uint32_t outer_above(uint32_t outer) const;

  template <typename Visit>
  void for_each_event(uint32_t node, Visit visit);

  uint32_t num_events_ = 0;
  std::vector<Node> nodes_;  // The events come first.
  std::vector<Length> radii_, floors_;
  std::vector<uint32_t> tops_;  // By event: the outermost node around it.
  std::vector<uint32_t> tree_nodes_, tree_events_, unused_, stack_, opening_, cycle_;
};

}  // namespace sinter_peel
