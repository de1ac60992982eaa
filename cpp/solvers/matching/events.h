#pragma once

#include "solvers/matching/paths.h"

namespace sinter_peel {

// The fired detectors of one part of a graph, numbered from 0, and the paths that may pair them.
class EventGraph {
 public:
  struct Link : Way {
    uint32_t to;  // kNone for the boundary.
  };

  void reset(size_t num_events) {
    size_ = static_cast<uint32_t>(num_events);
    if (links_.size() < size_) links_.resize(size_);
    for (uint32_t event = 0; event < size_; ++event) links_[event].clear();
  }

  void add(uint32_t from, uint32_t to, Way way) {
    links_[from].push_back({way, to});
    if (to != kNone) links_[to].push_back({way, from});
  }

  uint32_t size() const { return size_; }

  // The first two are the best ways to the boundary, of length kFar where there is none.
  std::span<const Link> links(uint32_t event) const { return links_[event]; }

 private:
  uint32_t size_ = 0;
  std::vector<std::vector<Link>> links_;
};

}  // namespace sinter_peel
