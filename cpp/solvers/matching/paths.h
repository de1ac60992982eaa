#pragma once

#include <algorithm>
#include <array>
#include <functional>

#include "solvers/matching/graph.h"

namespace sinter_peel {

struct Way {
  Length length = kFar;
  Label label = 0;
};

// The lightest way to one place, and the lightest with another label. Whatever is added to both,
// one of them has a label other than 0, so two are enough to find a lightest logical error.
template <typename Item>
struct BestTwo : std::array<Item, 2> {
  bool would_take(Length length, Label label) const {
    return length < (*this)[label != (*this)[0].label].length;
  }
  void take(const Item& item) {
    auto& [first, second] = static_cast<std::array<Item, 2>&>(*this);
    if (item.length >= first.length) {
      second = item;
      return;
    }
    if (item.label != first.label) second = first;
    first = item;
  }
};

// Dijkstra's search, which reaches each detector by its best two ways.
class Paths {
 public:
  explicit Paths(const MatchingGraph& graph) : graph_(graph), steps_(graph.num_detectors() + 1) {}

  // Calls `visit(detector, way)` from the nearest on, until it returns false. `source` may be the
  // boundary. Returns whether everything was visited.
  template <typename Visit>
  bool explore(Detector source, std::span<const Length> lengths, Visit visit) {
    for (Detector detector : touched_) steps_[detector] = {};
    touched_.clear();
    heap_.clear();
    offer(source, {{0, 0}, kNone, kNone});
    while (!heap_.empty()) {
      std::ranges::pop_heap(heap_, std::greater{}, &Entry::length);
      const Entry entry = heap_.back();
      heap_.pop_back();
      const Step* step = find(entry.detector, entry.label);
      if (step == nullptr || step->length != entry.length) continue;
      if (!visit(entry.detector, Way{entry.length, entry.label})) return false;
      for (const MatchingGraph::Arc& arc : graph_.arcs(entry.detector)) {
        const Way way{entry.length + lengths[arc.edge], entry.label ^ arc.label};
        if (steps_[arc.to].would_take(way.length, way.label)) {
          offer(arc.to, {way, entry.detector, arc.edge});
        }
      }
    }
    return true;
  }

  // The rest is about the last search, and only for what it has visited.
  Way way(Detector detector, size_t rank) const { return steps_[detector][rank]; }

  // Appends the edges of the lightest way.
  void trace(Detector detector, std::vector<Error>& edges) const {
    for (; steps_[detector][0].from != kNone; detector = steps_[detector][0].from) {
      edges.push_back(steps_[detector][0].edge);
    }
  }

 private:
  struct Step : Way {
    Detector from = kNone;
    Error edge = kNone;
  };
  struct Entry {
    Length length;
    Label label;
    Detector detector;
  };

  const Step* find(Detector detector, Label label) const {
    const Step& step = steps_[detector][label != steps_[detector][0].label];
    return step.label == label ? &step : nullptr;
  }

  void offer(Detector detector, const Step& step) {
    if (steps_[detector][0].length == kFar) touched_.push_back(detector);
    steps_[detector].take(step);
    heap_.push_back({step.length, step.label, detector});
    std::ranges::push_heap(heap_, std::greater{}, &Entry::length);
  }

  const MatchingGraph& graph_;
  std::vector<BestTwo<Step>> steps_;
  std::vector<Detector> touched_;
  std::vector<Entry> heap_;
};

}  // namespace sinter_peel
