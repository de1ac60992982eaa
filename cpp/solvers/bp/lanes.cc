#include "solvers/bp/lanes.h"

#include <cstring>

#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr int kUnitBits = 12;

template <size_t kWidth>
void repeat_each(std::span<const Level> levels, Level* to) {
  for (Level level : levels) to = std::fill_n(to, kWidth, level);
}

}  // namespace

Arithmetic::Arithmetic(const Kernel& chosen, const Tuning& own) : kernel(chosen), tuning(own) {
  steady.fill(static_cast<Level>(tuning.steady_memory));
  for (uint32_t i = 0; i < kMostLanes; ++i) {
    const auto middle =
        static_cast<int>(i % kNumDiscounts * kLevelsPerDiscount + kLevelsPerDiscount / 2);
    discounts[i] = static_cast<Level>((middle * tuning.discount_percent + 50) / 100);
  }
  const auto width = static_cast<uint64_t>(std::max(1, tuning.most_memory - tuning.least_memory));
  for (size_t i = 0; i < relay.size(); ++i)
    relay[i] = static_cast<Level>(tuning.least_memory + static_cast<int>(scramble(i) % width));
}

Memory Arithmetic::relay_memory(int number) const {
  const uint64_t draw = scramble(static_cast<uint64_t>(number));
  return {relay.data(), static_cast<uint32_t>(draw % kNumMemoryRows),
          static_cast<uint32_t>((draw >> 32) % kNumMemoryRows) | 1};
}

Level Lanes::level_of(Weight weight, int most) const {
  const int level = (weight * levels_per_weight_ + (1 << (kUnitBits - 1))) >> kUnitBits;
  return static_cast<Level>(std::min(level, most));
}

int Lanes::mean_weight(Weights weights, int rare_weight) {
  const int limit = std::min<int>(rare_weight, kImpossibleWeight);
  uint64_t total = 0, count = 0;
  for (Weight weight : weights) {
    const bool counts = weight > 0 && weight < limit;
    total += counts ? static_cast<uint32_t>(weight) : 0;
    count += counts;
  }
  return std::max(kWeightPerNat, count == 0 ? 0 : static_cast<int>(total / count));
}

void Lanes::attach(const BpGraph& graph, Weights priors, int mean_weight) {
  const Tuning& tuning = arithmetic_.tuning;
  graph_ = &graph;
  levels_per_weight_ = (tuning.mean_prior << kUnitBits) / mean_weight;
  weight_per_level_ = (1 << (kUnitBits + 8)) / levels_per_weight_;
  const auto convert = [unit = levels_per_weight_](Weights weights, int most, auto& levels) {
    levels.resize(weights.size());
    std::ranges::transform(weights, levels.begin(), [=](Weight weight) {
      return static_cast<Level>(
          std::min(most, (weight * unit + (1 << (kUnitBits - 1))) >> kUnitBits));
    });
  };
  convert(priors, tuning.max_prior, priors_);
  convert(graph.check_weights, tuning.max_message, check_weights_);
}

void Lanes::pose(const BitSet& events) {
  syndrome_.resize(graph_->num_checks());
  std::ranges::transform(graph_->detectors, syndrome_.begin(),
                         [&](Detector d) { return events[d] ? kAllLanes : 0; });
  part_ = graph_->section();
  make_room(kLanes, false);
}

void Lanes::pose(std::span<const BitSet* const> events, const Section& part, bool is_alone) {
  part_ = part;
  syndrome_.assign(graph_->num_checks(), 0);
  for (uint32_t lane = 0; lane < events.size(); ++lane) {
    events[lane]->for_each(
        [&](Detector d) { syndrome_[graph_->check_of[d]] |= LaneMask{1} << lane; });
  }
  make_room(events.size(), is_alone);
}

void Lanes::make_room(size_t num_lanes, bool is_alone) {
  const Kernel& widest = arithmetic_.kernel;
  kernel_ = widest.narrower && num_lanes <= kLanes ? widest.narrower : &widest;
  live_ = kAllLanes >> (kMostLanes - num_lanes);
  width_ = is_alone ? 1 : kernel_->slice_lanes;
  const size_t num_variables = graph_->num_variables(), lanes = num_live_lanes();
  decisions_.resize(std::max(decisions_.size(), num_variables * lanes / width_ + 1));
  if (width_ == 1) {
    if (!lone_) lone_.emplace(*graph_);
    marginals_ = lone_->marginals();
    return;
  }
  const size_t size = (2 * num_variables + graph_->num_edges()) * lanes;
  state_.resize(std::max(state_.size(), size / sizeof(Block) + 1));
  marginals_ = state_[0].lanes;
  memories_ = marginals_ + num_variables * lanes;
  messages_ = memories_ + num_variables * lanes;
}

void Lanes::start(Start start, const Memory& memory) {
  start_ = start;
  memory_ = memory;
  if (width_ == 1) return lone_->start(priors_);
  if (start == Start::kRelay) std::swap(marginals_, memories_);
  spread(priors_, marginals_);
  if (part_.checks.size() < graph_->num_checks()) hold_others_off();
}

// A check lists its variables in order.
void Lanes::hold_others_off() {
  Range reached = part_.variables;
  for (uint32_t check = part_.checks.begin; check < part_.checks.end; ++check) {
    reached = {std::min(reached.begin, graph_->edges[check].front() / kEdgeStep),
               std::max(reached.end, graph_->edges[check].back() / kEdgeStep + 1)};
  }
  for (uint32_t lane = 0; lane < num_live_lanes(); lane += width_) {
    std::fill(slot(reached.begin, lane), slot(part_.variables.begin, lane), INT8_MAX);
    std::fill(slot(part_.variables.end, lane), slot(reached.end, lane), INT8_MAX);
  }
}

void Lanes::spread(std::span<const Level> levels, Level* to) const {
  const auto repeat = width_ == 1        ? repeat_each<1>
                      : width_ == kGroup ? repeat_each<kGroup>
                      : width_ == kLanes ? repeat_each<kLanes>
                                         : repeat_each<kMostLanes>;
  for (size_t lane = 0; lane < num_live_lanes(); lane += width_)
    repeat(part_.variables.of(levels), to + lane * levels.size() + part_.variables.begin * width_);
}

void Lanes::set_prior(uint32_t variable, uint32_t lane, Weight weight) {
  *slot(variable, lane) = level_of(weight, arithmetic_.tuning.max_prior);
}

void Lanes::add_to_prior(uint32_t variable, LaneMask lanes, Weight weight) {
  const Level extra = level_of(weight, arithmetic_.tuning.max_message);
  for_each_bit(lanes, [&](uint32_t lane) {
    Level& prior = *slot(variable, lane);
    prior = static_cast<Level>(std::min(INT8_MAX, prior + extra));
  });
}

size_t Lanes::sweep_alone() {
  LoneSweep sweep{};
  lone_->describe(sweep);
  sweep.edge_starts = graph_->edges.starts.data();
  sweep.syndrome = syndrome_.data();
  sweep.check_weights = check_weights_.data();
  sweep.discounts = arithmetic_.discounts.data();
  sweep.strength = memory_.strengths ? memory_.strengths[0] : Level{0};
  sweep.max_message = static_cast<Level>(arithmetic_.tuning.max_message);
  sweep.start = start_;
  sweep.decisions = decisions_.data();
  return kernel_->lone_sweep(sweep);
}

size_t Lanes::sweep_lanes(bool decides) {
  const BpGraph& graph = *graph_;
  const uint32_t num_errors =
      std::min(part_.variables.end, static_cast<uint32_t>(graph.errors.size()));
  const bool has_memory = memory_.strengths != nullptr;
  return kernel_->sweep({
      .num_variables = graph.num_variables(),
      .num_edges = graph.num_edges(),
      .first_check = part_.checks.begin,
      .end_check = part_.checks.end,
      .first_variable = part_.variables.begin,
      .end_variable = num_errors,
      .check_starts = graph.edges.starts.data(),
      .edge_offsets = graph.edges.items.data(),
      .syndrome = syndrome_.data(),
      .check_weights = check_weights_.data(),
      .strengths = has_memory ? memory_.strengths : arithmetic_.steady.data(),
      .first_row = memory_.first_row,
      .row_step = memory_.row_step,
      .num_remembering = has_memory ? num_errors : 0,
      .max_message = static_cast<Level>(arithmetic_.tuning.max_message),
      .discounts = arithmetic_.discounts.data(),
      .live = live_,
      .start = start_,
      .marginals = marginals_,
      .memories = memories_,
      .messages = messages_,
      .decisions = decides ? decisions_.data() : nullptr,
  });
}

void Lanes::iterate(int count, Interrupt& interrupt, bool decides) {
  const std::vector<uint32_t>& starts = graph_->edges.starts;
  const size_t work = starts[part_.checks.end] - starts[part_.checks.begin] +
                      (memory_.strengths ? part_.variables.size() / 2 : 0) +
                      4 * part_.checks.size();
  for (int left = count; left > 0; --left) {
    interrupt.spend(width_ == 1 ? work / LoneSlots::max_problems(*graph_)
                                : work * (1 + (live_ >> kLanes != 0)));
    num_decisions_ = width_ == 1 ? sweep_alone() : sweep_lanes(decides && left == 1);
    start_ = Start::kNo;
  }
}

void Lanes::find_unsatisfied() {
  unsatisfied_ = syndrome_;
  for (const Decision& decision : decisions()) {
    for (uint32_t check : graph_->checks[decision.variable]) unsatisfied_[check] ^= decision.lanes;
  }
}

void Lanes::read_correction(uint32_t lane, const Section& section,
                            std::vector<Error>& correction) const {
  correction.resize(num_decisions_ + 1);
  size_t size = 0;
  for (const auto [variable, lanes] : decisions()) {
    correction[size] = variable;
    size += (lanes >> lane) & section.variables.has(variable);
  }
  correction.resize(size);
  for (Error& error : correction) error = graph_->errors[error];
}

void Lanes::read_marginals(Range lanes, std::vector<Weight>& marginals) const {
  marginals.resize(graph_->num_variables());
  const Level* levels = slot(0, lanes.begin);
  const size_t width = width_, begin = part_.variables.begin, end = part_.variables.end;
  if (lanes.size() == 1) {
    for (size_t v = begin; v < end; ++v) marginals[v] = weight_of(levels[v * width]);
    return;
  }
  for (size_t v = begin; v < end; ++v) {
    int sum = 0;
    for (uint32_t lane = 0; lane < kGroup; ++lane) sum += levels[v * width + lane];
    marginals[v] = static_cast<Weight>(sum * weight_per_level_ / int{kGroup} >> 8);
  }
}

}  // namespace sinter_peel
