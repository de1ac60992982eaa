#include "solvers/bp/lone_slots.h"

#include <cstring>
#include <numeric>

namespace sinter_peel {
namespace {

uint32_t padded(size_t size) {
  return static_cast<uint32_t>((size + kLoneWidth - 1) / kLoneWidth * kLoneWidth);
}

}  // namespace

size_t LoneSlots::max_problems(const BpGraph& graph) {
  // About the cycles of an iteration.
  const size_t checks = graph.num_checks(), edges = graph.num_edges();
  const size_t variables = graph.num_variables();
  const size_t in_lanes = 25 * checks + 5 * edges + 2 * variables;
  const size_t alone = 100 + 45 * checks + edges * 2 / 3 + variables;
  return in_lanes / alone;
}

// Padding reads a marginal so large that no check heeds it, from a slot after all others.
LoneSlots::LoneSlots(const BpGraph& graph) : starts_{padded(graph.num_variables())} {
  for (uint32_t check = 0; check < graph.num_checks(); ++check) {
    starts_.push_back(starts_.back() + padded(graph.edges[check].size()));
  }
  const uint32_t num_slots = starts_.back();
  sources_.assign(num_slots, num_slots);
  std::iota(sources_.begin(), sources_.begin() + graph.num_variables(), 0u);
  for (uint32_t check = 0; check < graph.num_checks(); ++check) {
    uint32_t slot = starts_[check];
    for (uint32_t offset : graph.edges[check]) {
      uint32_t& latest = sources_[offset / kEdgeStep];
      sources_[slot] = latest;
      latest = slot++;
    }
  }
  messages_.resize(num_slots / kLoneWidth + 1);
  marginals_.resize(messages_.size());
  marginals_.back().levels[0] = INT8_MAX;
}

void LoneSlots::start(std::span<const Level> priors) {
  std::ranges::fill(messages_, Block{});
  std::memcpy(marginals_.data(), priors.data(), priors.size());
}

void LoneSlots::describe(LoneSweep& sweep) {
  sweep.num_checks = starts_.size() - 1;
  sweep.starts = starts_.data();
  sweep.sources = sources_.data();
  sweep.marginals = reinterpret_cast<Level*>(marginals_.data());
  sweep.messages = reinterpret_cast<Level*>(messages_.data());
}

}  // namespace sinter_peel
