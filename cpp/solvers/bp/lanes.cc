#include "solvers/bp/lanes.h"

namespace sinter_peel {
namespace {

template <size_t kWidth>
void repeat_each(std::span<const Level> levels, Level* to) {
  for (Level level : levels) to = std::fill_n(to, kWidth, level);
}

}  // namespace

void Lanes::set_priors(Weights priors, int mean_weight) {
  unit_ = Unit(mean_weight, arithmetic_.tuning.mean_prior);
  priors_.resize(priors.size());
  std::ranges::transform(priors, priors_.begin(),
                         [unit = unit_, most = arithmetic_.tuning.max_prior](Weight weight) {
                           return unit.level_of(weight, most);
                         });
}

void Lanes::pose(std::span<const BitSet* const> events, const Section& part, bool is_alone) {
  part_ = part;
  syndrome_.assign(graph_.num_checks(), 0);
  for (uint32_t lane = 0; lane < events.size(); ++lane) {
    events[lane]->for_each(
        [&](Detector d) { syndrome_[graph_.check_of[d]] |= LaneMask{1} << lane; });
  }
  make_room(events.size(), is_alone);
}

void Lanes::make_room(size_t num_lanes, bool is_alone) {
  const Kernel& widest = arithmetic_.kernel;
  kernel_ = widest.narrower && num_lanes <= kLanes ? widest.narrower : &widest;
  live_ = kAllLanes >> (kMostLanes - num_lanes);
  width_ = is_alone ? 1 : kernel_->slice_lanes;
  const size_t num_variables = graph_.num_variables(), lanes = num_live_lanes();
  decisions_.resize(std::max(decisions_.size(), num_variables * lanes / width_ + 1));
  if (width_ == 1) {
    if (!lone_) lone_.emplace(graph_);
    marginals_ = lone_->marginals();
    return;
  }
  const size_t size = (num_variables + graph_.num_edges()) * lanes;
  state_.resize(std::max(state_.size(), size / sizeof(LevelBlock) + 1));
  marginals_ = state_[0].levels;
  messages_ = marginals_ + num_variables * lanes;
}

void Lanes::start() {
  is_first_ = true;
  if (width_ == 1) return lone_->start(priors_);
  spread(priors_, marginals_);
  if (part_.checks.size() < graph_.num_checks()) hold_others_off();
}

// A check lists its variables in order.
void Lanes::hold_others_off() {
  Range reached = part_.variables;
  for (uint32_t check = part_.checks.begin; check < part_.checks.end; ++check) {
    reached = {std::min(reached.begin, graph_.edges[check].front() / kEdgeStep),
               std::max(reached.end, graph_.edges[check].back() / kEdgeStep + 1)};
  }
  for (uint32_t lane = 0; lane < num_live_lanes(); lane += width_) {
    std::fill(slot(reached.begin, lane), slot(part_.variables.begin, lane), INT8_MAX);
    std::fill(slot(part_.variables.end, lane), slot(reached.end, lane), INT8_MAX);
  }
}

void Lanes::spread(std::span<const Level> levels, Level* to) const {
  const auto repeat = width_ == 1            ? repeat_each<1>
                      : width_ == kLoneWidth ? repeat_each<kLoneWidth>
                      : width_ == kLanes     ? repeat_each<kLanes>
                                             : repeat_each<kMostLanes>;
  for (size_t lane = 0; lane < num_live_lanes(); lane += width_)
    repeat(part_.variables.of(levels), to + lane * levels.size() + part_.variables.begin * width_);
}

void Lanes::set_prior(uint32_t variable, uint32_t lane, Weight weight) {
  *slot(variable, lane) = unit_.level_of(weight, arithmetic_.tuning.max_prior);
}

size_t Lanes::sweep_alone() {
  LoneSweep sweep{};
  lone_->describe(sweep);
  sweep.edge_starts = graph_.edges.starts.data();
  sweep.syndrome = syndrome_.data();
  sweep.discounts = arithmetic_.discounts.data();
  sweep.max_message = static_cast<Level>(arithmetic_.tuning.max_message);
  sweep.decisions = decisions_.data();
  return kernel_->lone_sweep(sweep);
}

size_t Lanes::sweep_lanes(bool decides) {
  return kernel_->sweep({
      .num_variables = graph_.num_variables(),
      .num_edges = graph_.num_edges(),
      .first_check = part_.checks.begin,
      .end_check = part_.checks.end,
      .first_variable = part_.variables.begin,
      .end_variable = part_.variables.end,
      .check_starts = graph_.edges.starts.data(),
      .edge_offsets = graph_.edges.items.data(),
      .syndrome = syndrome_.data(),
      .max_message = static_cast<Level>(arithmetic_.tuning.max_message),
      .discounts = arithmetic_.discounts.data(),
      .live = live_,
      .is_first = is_first_,
      .marginals = marginals_,
      .messages = messages_,
      .decisions = decides ? decisions_.data() : nullptr,
  });
}

void Lanes::iterate(int count, Interrupt& interrupt, bool decides) {
  const std::vector<uint32_t>& starts = graph_.edges.starts;
  const size_t work =
      starts[part_.checks.end] - starts[part_.checks.begin] + 4 * part_.checks.size();
  for (int left = count; left > 0; --left) {
    interrupt.spend(width_ == 1 ? work / LoneSlots::max_problems(graph_)
                                : work * (1 + (live_ >> kLanes != 0)));
    num_decisions_ = width_ == 1 ? sweep_alone() : sweep_lanes(decides && left == 1);
    is_first_ = false;
  }
}

void Lanes::read_marginals(uint32_t lane, Range variables, std::vector<Weight>& marginals) const {
  marginals.resize(graph_.num_variables());
  const Level* levels = slot(0, lane);
  for (size_t v = variables.begin, width = width_; v < variables.end; ++v)
    marginals[v] = unit_.weight_of(levels[v * width]);
}

}  // namespace sinter_peel
