#include "bp/lanes.h"

#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr int16_t fraction(double value) { return static_cast<int16_t>(value * 32768); }

// Min-sum overstates its messages, and more so through the ties of the joint graph.
constexpr int16_t kScaling = fraction(0.92), kJointScaling = fraction(0.87);

// Relay-BP's values for the gross code (Müller et al., arXiv:2506.01779).
struct MemoryTables {
  alignas(64) int16_t steady[kLanes];
  alignas(64) int16_t disordered[kNumMemoryRows * kLanes];

  MemoryTables() {
    constexpr int kLeast = fraction(-0.24), kMost = fraction(0.66);
    std::ranges::fill(steady, fraction(0.125));
    uint64_t draw = 0;
    for (int16_t& strength : disordered) {
      const auto offset = scramble(draw++) % static_cast<uint64_t>(kMost - kLeast);
      strength = static_cast<int16_t>(kLeast + static_cast<int>(offset));
    }
  }
};

const MemoryTables& memory_tables() {
  static const MemoryTables tables;
  return tables;
}

}  // namespace

Leg Leg::first() { return {memory_tables().steady, 0, 0, kScaling}; }

Leg Leg::relay(int number) {
  const uint64_t draw = scramble(static_cast<uint64_t>(number));
  return {memory_tables().disordered, static_cast<uint32_t>(draw % kNumMemoryRows),
          static_cast<uint32_t>((draw >> 32) % kNumMemoryRows) | 1, kScaling};
}

Leg Leg::joint(int number) {
  Leg leg = relay(number);
  leg.scaling = kJointScaling;
  return leg;
}

void Lanes::attach(const BpGraph& graph) {
  graph_ = &graph;
  const size_t num_variables = graph.num_variables();
  state_.resize(std::max(state_.size(), 2 * num_variables + graph.num_edges() + 1));
  decisions_.resize(std::max(decisions_.size(), num_variables * kLanes / kernel_.slice_lanes + 1));
  handicaps_.assign(1, {kNone, 0, 0});
  syndrome_.assign(graph.num_checks(), 0);
}

void Lanes::start(LaneMask lanes, const BitSet& syndrome) {
  for (size_t check = 0; check < syndrome_.size(); ++check) {
    const LaneMask fired = syndrome[graph_->detectors[check]] ? lanes : 0;
    syndrome_[check] = (syndrome_[check] & ~lanes) | fired;
  }
  fresh_ |= lanes;
  restarted_ |= lanes;
}

LaneMask Lanes::iterate(LaneMask live, const Leg& leg, Interrupt& interrupt) {
  const BpGraph& graph = *graph_;
  const size_t num_variables = graph.num_variables();
  interrupt.spend(graph.num_edges());
  num_decisions_ = kernel_.sweep({
      .bands = graph.bands.data(),
      .num_bands = graph.bands.size(),
      .num_variables = num_variables,
      .num_edges = graph.num_edges(),
      .check_starts = graph.edges.starts.data(),
      .edge_offsets = graph.edges.items.data(),
      .syndrome = syndrome_.data(),
      .check_weights = graph.check_weights.data(),
      .priors = graph.priors.data(),
      .handicaps = handicaps_.data(),
      .memory = leg.memory,
      .first_row = leg.first_row,
      .row_step = leg.row_step,
      .num_remembering = static_cast<uint32_t>(graph.faults.size()),
      .scaling = leg.scaling,
      .live = live,
      .restarted = restarted_,
      .fresh = fresh_,
      .marginals = reinterpret_cast<int16_t*>(state_.data()),
      .biases = reinterpret_cast<int16_t*>(state_.data() + num_variables),
      .messages = reinterpret_cast<int16_t*>(state_.data() + 2 * num_variables),
      .decisions = decisions_.data(),
  });
  restarted_ = fresh_ = 0;

  unsatisfied_ = syndrome_;
  for (const Decision& decision : decisions()) {
    for (uint32_t check : graph.checks[decision.variable]) unsatisfied_[check] ^= decision.lanes;
  }
  LaneMask failing = 0;
  for (LaneMask lanes : unsatisfied_) failing |= lanes;
  return live & ~failing;
}

LaneMask Lanes::satisfying(const Section& section) const {
  LaneMask failing = 0;
  for (uint32_t check = section.checks.begin; check < section.checks.end; ++check) {
    failing |= unsatisfied_[check];
  }
  return ~failing;
}

void Lanes::read_answer(uint32_t lane, const Section& section, std::vector<Fault>& answer) const {
  answer.resize(num_decisions_ + 1);
  size_t size = 0;
  for (const auto [variable, lanes] : decisions()) {
    answer[size] = variable;
    size += (lanes >> lane) & section.variables.has(variable);
  }
  answer.resize(size);
  for (Fault& fault : answer) fault = graph_->faults[fault];
}

void Lanes::read_marginals(uint32_t lane, std::vector<Weight>& marginals) const {
  const size_t width = kernel_.slice_lanes, num_variables = graph_->num_variables();
  const int16_t* first = reinterpret_cast<const int16_t*>(state_.data()) +
                         lane / width * width * num_variables + lane % width;
  marginals.resize(num_variables);
  for (size_t v = 0; v < num_variables; ++v) marginals[v] = first[v * width];
}

}  // namespace sinter_peel
