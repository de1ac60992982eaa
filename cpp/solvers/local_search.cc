#include "solvers/local_search.h"

namespace sinter_peel {
namespace {

constexpr size_t kWorkPerStep = 100;
constexpr int kCostOffset = 1 << 15;

}  // namespace

// While it runs, an error that is taken has its weight negated, which is the cost of toggling it.
bool LocalSearch::mend(const Job& job, Interrupt& interrupt) {
  job_ = &job;
  const auto scaled = [&](int percent) { return percent * job.typical_weight / 100; };
  event_cost_ = scaled(tuning_.event_cost);
  max_step_cost_ = scaled(tuning_.step_cost);
  before_ = job.residual;
  steps_.clear();
  longest_move_ = 0;
  const size_t num_given = job.correction.size();
  for (Error error : job.correction) job.weights[error] = static_cast<Weight>(-job.weights[error]);

  // Easy places go first, since each that is cleared narrows the choice in the hard ones.
  const std::pair first(tuning_.first_move_cost, tuning_.move_steps / 4);
  const std::pair last(tuning_.last_move_cost, tuning_.move_steps);
  const std::pair middle((first.first + last.first) / 2, 2 * first.second);
  bool is_valid = false;
  for (const std::pair<int, int>& pass : {first, middle, last}) {
    job.residual.for_each([&](Detector seed) {
      const int left = job.max_steps - static_cast<int>(steps_.size());
      if (left > 0) clear(seed, scaled(pass.first), std::min(left, pass.second));
    });
    if ((is_valid = !job.residual.any())) break;
  }

  size_t kept = num_kept_ = 0;
  for (size_t i = 0; i < job.correction.size(); ++i) {
    const Error error = job.correction[i];
    const Weight weight = job.weights[error];
    job.correction[kept] = error;
    kept += weight < 0;
    num_kept_ = i < num_given ? kept : num_kept_;
    job.weights[error] = static_cast<Weight>(std::abs(weight));
  }
  job.correction.resize(kept);
  interrupt.spend(kWorkPerStep * steps_.size() + 2 * kept);
  return is_valid;
}

// Makes the cheapest move that it finds from `seed`, if any.
void LocalSearch::clear(Detector seed, int max_cost, int max_steps) {
  nodes_[0] = {kNone, 0, 0, 0};
  num_nodes_ = 1;
  num_open_ = 0;
  before_.reset(seed);  // If a later error switches it on again, that is wrong.
  for (Detector centre = seed; centre != kNone; centre = wrongly_on()) {
    steps_.push_back(centre);
    if (depth_ < kMaxDepth) branch(path_[depth_], centre, max_cost);
    if (num_open_ == 0 || max_steps-- == 0) {
      before_.set(seed);
      return go_to(0);
    }
    go_to(pop_cheapest());
  }
  for (uint32_t depth = 1; depth <= depth_; ++depth)
    job_->correction.push_back(nodes_[path_[depth]].error);
  for (Detector d : Row(flipped_).first(flipped_ends_[depth_])) {
    if (!job_->residual[d]) before_.reset(d);
  }
  longest_move_ = std::max(longest_move_, depth_);
  depth_ = 0;
}

uint32_t LocalSearch::pop_cheapest() {
  uint64_t least = UINT64_MAX;
  for (uint32_t i = 0; i < num_open_; ++i) least = std::min(least, uint64_t{open_[i]} << 32 | i);
  open_[static_cast<uint32_t>(least)] = open_[--num_open_];
  return (least >> 32) % kMaxNodes;
}

void LocalSearch::go_to(uint32_t node) {
  std::array<uint32_t, kMaxDepth + 1> way;
  const uint32_t depth = nodes_[node].depth;
  uint32_t shared = depth;
  for (; shared > depth_ || path_[shared] != node; node = nodes_[node].parent) way[shared--] = node;

  BitSet& residual = job_->residual;
  const auto negate = [&](Error error) {
    job_->weights[error] = static_cast<Weight>(-job_->weights[error]);
  };
  for (uint32_t i = flipped_ends_[shared]; i < flipped_ends_[depth_]; ++i)
    residual.flip(flipped_[i]);
  for (; depth_ > shared; --depth_) negate(nodes_[path_[depth_]].error);
  while (depth_ < depth) {
    uint32_t end = flipped_ends_[depth_++];
    const Error error = nodes_[path_[depth_] = way[depth_]].error;
    const Row detectors = model_.detectors[error];
    negate(error);
    if (flipped_.size() < end + detectors.size()) flipped_.resize(2 * (end + detectors.size()));
    for (Detector d : detectors) {
      residual.flip(flipped_[end++] = d);
      stars_.expect(d);
    }
    flipped_ends_[depth_] = end;
  }
}

// The latest, but first one that another error had explained: that error has few alternatives.
Detector LocalSearch::wrongly_on() const {
  uint32_t best = 0;
  for (uint32_t i = 0; i < flipped_ends_[depth_]; ++i) {
    const Detector d = flipped_[i];
    const uint32_t rank = uint32_t{job_->events[d]} << 31 | (i + 1);
    const uint32_t is_new = uint32_t{job_->residual[d]} & uint32_t{!before_[d]};
    best = std::max(best, is_new ? rank : 0);
  }
  return best == 0 ? kNone : flipped_[best % (1u << 31) - 1];
}

void LocalSearch::branch(uint32_t node, Detector centre, int max_cost) {
  const Node parent = nodes_[node];
  const int limit = std::min(max_cost - parent.cost, max_step_cost_), event_cost = event_cost_;
  const Weight* weights = job_->weights.data();
  stars_.scan(centre, job_->residual, [&](Row errors, const StarIndex::Balances& balances) {
    std::array<int16_t, StarIndex::kStarSize> most;
    for (size_t i = 0; i < most.size(); ++i)
      most[i] = static_cast<int16_t>(limit - event_cost * std::min<int8_t>(balances[i], kMaxDepth));
    uint64_t cheap = 0;
    for (size_t i = errors.size(); i-- > 0;) cheap = 2 * cheap + (weights[errors[i]] <= most[i]);
    for_each_bit(cheap, [&](uint32_t i) {
      if (errors[i] == parent.error || num_nodes_ == kMaxNodes) return;
      prefetch(model_.detectors[errors[i]].data());
      const int cost =
          std::max(-kCostOffset, parent.cost + weights[errors[i]] + event_cost * balances[i]);
      open_[num_open_++] = static_cast<uint32_t>(cost + kCostOffset) << kNodeBits | num_nodes_;
      nodes_[num_nodes_++] = {errors[i], static_cast<int16_t>(cost), static_cast<uint16_t>(node),
                              static_cast<uint16_t>(parent.depth + 1)};
    });
  });
}

}  // namespace sinter_peel
