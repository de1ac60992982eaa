#include "solvers/search/relay.h"

#include <utility>

#include "base/as_vector.h"

namespace sinter_peel {
namespace {

constexpr auto kLaneBits = [] {
  std::array<Relay::Mask, kRelayLanes> bits{};
  for (size_t lane = 0; lane < bits.size(); ++lane)
    bits[lane] = static_cast<Relay::Mask>(1 << lane);
  return bits;
}();

size_t blocks_for(size_t num_variables) { return (num_variables + kSeats - 1) / kSeats; }

Level* fill_lanes(Level* to, Level level) { return std::fill_n(to, kRelayLanes, level); }

}  // namespace

void Relay::pose(const BitSet& events) {
  const Tuning& tuning = arithmetic_.tuning;
  const Unit unit = unit_ = Unit(Unit::mean_weight(graph_.priors), tuning.mean_prior);
  RelaySweep& s = sweep_;
  s.num_groups = graph_.row_starts.size() - 1;
  s.first_detector_group = graph_.tie_weights.size() / kSeats;
  s.num_blocks = blocks_for(graph_.priors.size());
  s.num_error_blocks = blocks_for(graph_.errors.size());
  s.row_starts = graph_.row_starts.data();
  s.offsets = graph_.offsets.data();
  s.strengths = arithmetic_.strengths.data();
  s.max_message = static_cast<Level>(tuning.max_message);
  s.discounts = arithmetic_.discounts.data();

  const size_t num_rows = graph_.row_starts.back(), blocks = s.num_blocks + 1;
  state_.resize(std::max(state_.size(), s.num_groups + 2 * (blocks + num_rows)));
  Level *checks = state_[0].levels, *next = checks;
  const auto take = [&](size_t count) { return std::exchange(next, next + count * kMostLanes); };
  s.checks = take(s.num_groups);
  s.marginals = take(blocks);
  s.memories = take(blocks);
  s.messages = take(num_rows);
  s.heard = next;
  sums_.resize(s.num_error_blocks * kMostLanes);
  decisions_.resize(s.num_error_blocks * kSeats);
  unsatisfied_.resize(graph_.detectors.size());
  s.sums = sums_.data();
  s.decisions = decisions_.data();
  s.unsatisfied = unsatisfied_.data();

  const Level most = s.max_message;
  for (Weight weight : graph_.tie_weights) checks = fill_lanes(checks, unit.level_of(weight, most));
  for (Detector d : graph_.detectors)
    checks = fill_lanes(checks, static_cast<Level>(most - 2 * most * events[d]));
  priors_.assign(blocks * kSeats, INT8_MAX);
  std::ranges::transform(graph_.priors, priors_.begin(),
                         [=, max_prior = tuning.max_prior](Weight weight) {
                           return unit.level_of(weight, max_prior);
                         });
}

void Relay::start(Start start, uint32_t draw) {
  const uint64_t bits = scramble(draw);
  sweep_.first_row = static_cast<uint32_t>(bits % kNumMemoryRows);
  sweep_.row_step = static_cast<uint32_t>((bits >> 32) % kNumMemoryRows) | 1;
  sweep_.start = start;
  if (start == Start::kRelay) std::swap(sweep_.marginals, sweep_.memories);
  Level* marginals = sweep_.marginals;
  for (Level prior : priors_) marginals = fill_lanes(marginals, prior);
  std::ranges::fill(sums_, int16_t{0});
  num_looks_ = 0;
}

void Relay::add_to_prior(uint32_t variable, Mask lanes, Weight weight) {
  const Level extra = unit_.level_of(weight, sweep_.max_message);
  Level* priors = sweep_.marginals + variable * kRelayLanes;
  SINTER_PEEL_AS_VECTOR
  for (uint32_t lane = 0; lane < kRelayLanes; ++lane)
    priors[lane] = static_cast<Level>(priors[lane] + ((lanes & kLaneBits[lane]) != 0 ? extra : 0));
}

void Relay::iterate(int count, Interrupt& interrupt) {
  interrupt.spend(static_cast<size_t>(count) * (graph_.offsets.size() / 2 + 20));
  sweep_.iterations = count;
  arithmetic_.kernel.relay(sweep_);
  sweep_.start = Start::kNo;
  ++num_looks_;
}

std::array<uint16_t, kRelayLanes> Relay::count_unsatisfied() const {
  std::array<uint16_t, kRelayLanes> counts{};
  for (const Mask lanes : unsatisfied_) {
    SINTER_PEEL_AS_VECTOR
    for (size_t lane = 0; lane < kRelayLanes; ++lane)
      counts[lane] = static_cast<uint16_t>(counts[lane] + ((lanes & kLaneBits[lane]) != 0));
  }
  return counts;
}

void Relay::read_marginals(Range lanes, std::vector<Weight>& marginals) const {
  constexpr int kBits = 8;
  const int factor = unit_.weight_of(1 << kBits) / (num_looks_ * static_cast<int>(lanes.size()));
  marginals.resize(graph_.errors.size());
  const auto read = [&](auto sum_of) {
    const int16_t* sums = sums_.data();
    for (Weight& marginal : marginals) {
      marginal = static_cast<Weight>(sum_of(sums) * factor >> kBits);
      sums += kRelayLanes;
    }
  };
  if (lanes.size() == 1) return read([=](const int16_t* sums) { return sums[lanes.begin]; });
  read([](const int16_t* sums) {
    int sum = 0;
    SINTER_PEEL_AS_VECTOR
    for (size_t lane = 0; lane < kRelayLanes; ++lane) sum += sums[lane];
    return sum;
  });
}

}  // namespace sinter_peel
