#include "solvers/bp/lanes.h"

#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr int kUnitBits = 12;

Level level_of(Weight weight, int levels_per_weight, int most) {
  const int level = (weight * levels_per_weight + (1 << (kUnitBits - 1))) >> kUnitBits;
  return static_cast<Level>(std::min(level, most));
}

void convert(std::span<const Weight> weights, int levels_per_weight, int most,
             std::vector<Level>& levels) {
  levels.resize(weights.size());
  std::ranges::transform(weights, levels.begin(),
                         [=](Weight weight) { return level_of(weight, levels_per_weight, most); });
}

}  // namespace

Arithmetic::Arithmetic(const Kernel& chosen, const Settings& own) : kernel(chosen), settings(own) {
  steady.fill(static_cast<Level>(settings.steady_memory));
  for (uint32_t i = 0; i < kLanes; ++i) {
    const auto middle =
        static_cast<int>(i % kNumDiscounts * kLevelsPerDiscount + kLevelsPerDiscount / 2);
    discounts[i] = static_cast<Level>((middle * settings.discount_percent + 50) / 100);
  }
  const auto draw = [](size_t i, auto range) {
    const auto width = static_cast<uint64_t>(std::max(1, range.most - range.least));
    return static_cast<Level>(range.least + static_cast<int>(scramble(i) % width));
  };
  for (size_t i = 0; i < relay.size(); ++i) {
    relay[i] = draw(i, settings.relay_memory);
    joint[i] = draw(i, settings.joint_memory);
  }
}

Leg Arithmetic::relay_leg(int number, bool is_joint) const {
  const uint64_t draw = scramble(static_cast<uint64_t>(number));
  return {(is_joint ? joint : relay).data(), static_cast<uint32_t>(draw % kNumMemoryRows),
          static_cast<uint32_t>((draw >> 32) % kNumMemoryRows) | 1};
}

// The unit makes the mean possible fault weigh a fixed number of levels.
void Lanes::choose_unit() {
  uint64_t total = 0, count = 0;
  for (Weight weight : graph_->priors) {
    const bool counts = weight > 0 && weight < kImpossibleWeight;
    total += counts ? static_cast<uint32_t>(weight) : 0;
    count += counts;
  }
  const int mean = count == 0 ? 0 : static_cast<int>(total / count);
  levels_per_weight_ =
      (arithmetic_.settings.mean_prior << kUnitBits) / std::max(mean, kWeightPerNat);
}

void Lanes::add_handicap(uint32_t variable, LaneMask lanes, Weight weight) {
  handicaps_.insert(
      handicaps_.end() - 1,
      {variable, lanes, level_of(weight, levels_per_weight_, arithmetic_.settings.max_message)});
}

void Lanes::attach(const BpGraph& graph) {
  is_alone_ = false;
  weigh(graph);
  make_room();
}

LaneMask Lanes::attach_whole(const BpGraph& graph, size_t num_problems) {
  is_alone_ = num_problems <= LoneSlots::max_problems(graph);
  if (graph_ != &graph || edition_ != graph.edition) weigh(graph);
  make_room();
  // More problems at once than a vector holds would only add to the memory, and to the idle tail.
  return is_alone_ ? 1 : kAllLanes >> (kLanes - kernel_.slice_lanes);
}

void Lanes::make_room() {
  const size_t num_variables = graph_->num_variables();
  decisions_.resize(std::max(decisions_.size(), num_variables * kLanes / kernel_.slice_lanes + 1));
  if (!is_alone_) {
    state_.resize(std::max(state_.size(), 2 * num_variables + graph_->num_edges() + 1));
  } else if (!lone_) {
    lone_.emplace(*graph_);
  }
}

void Lanes::weigh(const BpGraph& graph) {
  graph_ = &graph;
  edition_ = graph.edition;
  choose_unit();
  convert(graph.priors, levels_per_weight_, arithmetic_.settings.max_prior, priors_);
  convert(graph.check_weights, levels_per_weight_, arithmetic_.settings.max_message,
          check_weights_);
  handicaps_.assign(1, {kNone, 0, 0});
  syndrome_.assign(graph.num_checks(), 0);
}

void Lanes::start_one(uint32_t lane, const BitSet& syndrome) {
  const LaneMask bit = LaneMask{1} << lane;
  for (LaneMask& fired : syndrome_) fired &= ~bit;
  syndrome.for_each([&](Detector d) { syndrome_[graph_->check_of[d]] |= bit; });
  fresh_ |= bit;
  restarted_ |= bit;
}

void Lanes::start(LaneMask lanes, const BitSet& syndrome) {
  for (size_t check = 0; check < syndrome_.size(); ++check) {
    const LaneMask fired = syndrome[graph_->detectors[check]] ? lanes : 0;
    syndrome_[check] = (syndrome_[check] & ~lanes) | fired;
  }
  fresh_ |= lanes;
  restarted_ |= lanes;
}

size_t Lanes::sweep_alone(const Leg& leg) {
  if (fresh_ != 0) lone_->start(priors_);
  LoneSweep sweep{};
  lone_->describe(sweep);
  sweep.edge_starts = graph_->edges.starts.data();
  sweep.syndrome = syndrome_.data();
  sweep.check_weights = check_weights_.data();
  sweep.discounts = arithmetic_.discounts.data();
  sweep.strength = leg.memory[0];
  sweep.max_message = static_cast<Level>(arithmetic_.settings.max_message);
  sweep.decisions = decisions_.data();
  return kernel_.lone_sweep(sweep);
}

size_t Lanes::sweep_lanes(LaneMask live, const Leg& leg) {
  const BpGraph& graph = *graph_;
  const size_t num_variables = graph.num_variables();
  return kernel_.sweep({
      .bands = graph.bands.data(),
      .num_bands = graph.bands.size(),
      .num_variables = num_variables,
      .num_edges = graph.num_edges(),
      .check_starts = graph.edges.starts.data(),
      .edge_offsets = graph.edges.items.data(),
      .syndrome = syndrome_.data(),
      .check_weights = check_weights_.data(),
      .priors = priors_.data(),
      .handicaps = handicaps_.data(),
      .memory = leg.memory,
      .first_row = leg.first_row,
      .row_step = leg.row_step,
      .num_remembering = static_cast<uint32_t>(graph.faults.size()),
      .max_message = static_cast<Level>(arithmetic_.settings.max_message),
      .discounts = arithmetic_.discounts.data(),
      .live = live,
      .restarted = restarted_,
      .fresh = fresh_,
      .marginals = reinterpret_cast<Level*>(state_.data()),
      .biases = reinterpret_cast<Level*>(state_.data() + num_variables),
      .messages = reinterpret_cast<Level*>(state_.data() + 2 * num_variables),
      .decisions = decisions_.data(),
  });
}

LaneMask Lanes::iterate(LaneMask live, const Leg& leg, Interrupt& interrupt) {
  const BpGraph& graph = *graph_;
  interrupt.spend(graph.num_edges());
  num_decisions_ = is_alone_ ? sweep_alone(leg) : sweep_lanes(live, leg);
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
  const size_t width = is_alone_ ? 1 : kernel_.slice_lanes;
  const size_t num_variables = graph_->num_variables();
  const Level* all = is_alone_ ? lone_->marginals() : reinterpret_cast<const Level*>(state_.data());
  const Level* first = all + lane / width * width * num_variables + lane % width;
  marginals.resize(num_variables);
  const int weight_per_level = (1 << (kUnitBits + 8)) / levels_per_weight_;
  for (size_t v = 0; v < num_variables; ++v) {
    marginals[v] = static_cast<Weight>((first[v * width] * weight_per_level) >> 8);
  }
}

}  // namespace sinter_peel
