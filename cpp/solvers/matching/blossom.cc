#include "solvers/matching/blossom.h"

#include <utility>

namespace sinter_peel {

template <typename Visit>
void Blossom::for_each_event(uint32_t node, Visit visit) {
  if (node < num_events_) return visit(node);
  for (stack_.assign(1, node); !stack_.empty();) {
    const uint32_t first = nodes_[stack_.back()].first_child;
    stack_.pop_back();
    uint32_t child = first;
    do {
      child < num_events_ ? visit(child) : stack_.push_back(child);
      child = nodes_[child].next_node;
    } while (child != first);
  }
}

void Blossom::solve(const EventGraph& graph, Interrupt& interrupt) {
  num_events_ = graph.size();
  nodes_.assign(num_events_, Node{});
  radii_.resize(num_events_);
  tops_.resize(num_events_);
  unused_.clear();
  for (uint32_t event = 0; event < num_events_; ++event) {
    Length radius = kFar;
    for (const EventGraph::Link& link : graph.links(event)) {
      radius = std::min(radius, link.to == kNone ? link.length : link.length / 2);
    }
    radii_[event] = radius;
    tops_[event] = event;
  }
  for (uint32_t root = 0; root < num_events_; ++root) {
    if (tops_[root] == root && nodes_[root].mate.from == kNone) pair_up(root, graph);
    while (nodes_[tops_[root]].mate.from == kNone && !grow_tree(root, graph, interrupt)) {
    }
  }
  // A link inside a blossom is tight without that blossom's dual, at either end.
  floors_ = radii_;
  for (uint32_t event = 0; event < num_events_; ++event) {
    for (uint32_t node = nodes_[event].parent; node != kNone; node = nodes_[node].parent) {
      floors_[event] -= 2 * nodes_[node].dual;
    }
  }
  for (uint32_t event = 0; event < num_events_; ++event) dissolve(tops_[event], true);
}

// A short cut for the commonest tree, which is its root alone.
void Blossom::pair_up(uint32_t event, const EventGraph& graph) {
  Length least = INT64_MAX;
  const EventGraph::Link* tightest = nullptr;
  for (const EventGraph::Link& link : graph.links(event)) {
    const Length radius = link.length - (link.to == kNone ? 0 : radii_[link.to]);
    if (radius < least) least = radius, tightest = &link;
  }
  radii_[event] = least;
  const Arc arc{event, *tightest};
  if (arc.link.to != kNone) {
    Node& other = nodes_[tops_[arc.link.to]];
    if (other.mate.from != kNone) return;
    other.mate = arc.reversed();
  }
  nodes_[event].mate = arc;
}

// Returns false if an inner blossom had to be opened, and the tree must be grown again. That
// happens only after the duals have risen, since no blossom outside a tree has a dual of 0.
bool Blossom::grow_tree(uint32_t root, const EventGraph& graph, Interrupt& interrupt) {
  tree_nodes_.clear();
  tree_events_.clear();
  join_tree(tops_[root], 1);
  for (;;) {
    Length step = INT64_MAX;
    Arc tightest;
    // The newest events are the likeliest to have a tight link.
    for (size_t i = tree_events_.size(); i-- > 0 && step > 0;) {
      const uint32_t event = tree_events_[i];
      if (nodes_[tops_[event]].sign < 0) continue;
      interrupt.spend(graph.links(event).size());
      for (const EventGraph::Link& link : graph.links(event)) {
        Length slack = link.length - radii_[event];
        if (link.to != kNone) {
          const int sign = nodes_[tops_[link.to]].sign;
          if (sign < 0 || tops_[link.to] == tops_[event]) continue;
          slack = (slack - radii_[link.to]) >> sign;
        }
        if (slack < step) step = slack, tightest = {event, link};
      }
    }
    if (step > 0) {
      for (uint32_t node : tree_nodes_) {
        if (node >= num_events_ && nodes_[node].sign < 0 && nodes_[node].dual < step) {
          step = nodes_[node].dual, tightest = {};
        }
      }
      for (uint32_t node : tree_nodes_) nodes_[node].dual += step * nodes_[node].sign;
      for (uint32_t event : tree_events_) radii_[event] += step * nodes_[tops_[event]].sign;
    }
    if (tightest.from == kNone) break;

    const uint32_t other = tightest.link.to == kNone ? kNone : tops_[tightest.link.to];
    if (other != kNone && nodes_[other].sign > 0) {
      shrink(tightest);
    } else if (other != kNone && nodes_[other].mate.from != kNone &&
               nodes_[other].mate.link.to != kNone) {
      nodes_[other].up = tightest.reversed();
      join_tree(other, -1);
      join_tree(tops_[nodes_[other].mate.link.to], 1);
    } else {
      if (other != kNone) nodes_[other].mate = tightest.reversed();
      augment(tightest);
      clear_tree();
      return true;
    }
  }
  // An unmatched blossom is opened as if the root had its mate.
  nodes_[tops_[root]].mate.from = root;
  clear_tree();
  nodes_[tops_[root]].mate.from = kNone;
  return false;
}

void Blossom::join_tree(uint32_t node, int sign) {
  nodes_[node].sign = sign;
  tree_nodes_.push_back(node);
  for_each_event(node, [&](uint32_t event) { tree_events_.push_back(event); });
}

void Blossom::clear_tree() {
  for (uint32_t node : tree_nodes_) nodes_[node].sign = 0;
  for (uint32_t event : tree_events_) dissolve(tops_[event], false);
}

void Blossom::augment(Arc arc) {
  for (;;) {
    const Arc old = std::exchange(nodes_[tops_[arc.from]].mate, arc);
    if (old.from == kNone) return;
    Node& inner = nodes_[tops_[old.link.to]];
    inner.mate = inner.up;
    arc = inner.up.reversed();
  }
}

uint32_t Blossom::outer_above(uint32_t outer) const {
  const Arc& mate = nodes_[outer].mate;
  return mate.from == kNone ? kNone : tops_[nodes_[tops_[mate.link.to]].up.link.to];
}

void Blossom::shrink(const Arc& arc) {
  const uint32_t left = tops_[arc.from], right = tops_[arc.link.to];
  for (uint32_t node = left; node != kNone; node = outer_above(node)) nodes_[node].is_marked = true;
  uint32_t base = right;
  while (!nodes_[base].is_marked) base = outer_above(base);
  for (uint32_t node = left; node != kNone; node = outer_above(node))
    nodes_[node].is_marked = false;

  if (unused_.empty()) {
    unused_.push_back(static_cast<uint32_t>(nodes_.size()));
    nodes_.emplace_back();
  }
  const uint32_t blossom = unused_.back();
  unused_.pop_back();
  nodes_[blossom] = {.sign = 1, .mate = nodes_[base].mate, .first_child = base};

  // The cycle runs down from the base to `left`, across, and up from `right`.
  cycle_.clear();
  const auto connect = [&](const Arc& next) {
    cycle_.push_back(tops_[next.from]);
    nodes_[cycle_.back()].next = next;
    nodes_[cycle_.back()].next_node = tops_[next.link.to];
  };
  connect(arc);
  for (const bool is_left : {true, false}) {
    for (uint32_t node = is_left ? left : right; node != base;) {
      const Arc up = nodes_[node].sign > 0 ? nodes_[node].mate : nodes_[node].up;
      connect(is_left ? up.reversed() : up);
      node = tops_[up.link.to];
    }
  }
  for (uint32_t child : cycle_) nodes_[child].parent = blossom, nodes_[child].sign = 0;
  for_each_event(blossom, [&](uint32_t event) { tops_[event] = blossom; });
  tree_nodes_.push_back(blossom);
}

// The child that holds the blossom's matched event takes its mate, and the others pair off.
void Blossom::dissolve(uint32_t blossom, bool even_with_duals) {
  if (blossom < num_events_) return;
  for (opening_.assign(1, blossom); !opening_.empty();) {
    const uint32_t node = opening_.back();
    opening_.pop_back();
    if (node < num_events_ || (nodes_[node].dual > 0 && !even_with_duals)) continue;
    uint32_t base = nodes_[node].mate.from;
    while (nodes_[base].parent != node) base = nodes_[base].parent;
    nodes_[base].mate = nodes_[node].mate;
    for (uint32_t first = nodes_[base].next_node; first != base;) {
      const uint32_t second = nodes_[first].next_node;
      nodes_[first].mate = nodes_[first].next;
      nodes_[second].mate = nodes_[first].next.reversed();
      first = nodes_[second].next_node;
    }
    uint32_t child = base;
    do {
      nodes_[child].parent = kNone;
      for_each_event(child, [&](uint32_t event) { tops_[event] = child; });
      opening_.push_back(child);
      child = nodes_[child].next_node;
    } while (child != base);
    unused_.push_back(node);
  }
}

}  // namespace sinter_peel
