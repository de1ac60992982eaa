#include "policy/trust.h"

#include <cmath>

namespace sinter_peel {
namespace {

// The later detectors are left out, since the open end of a streaming window is no edge of the
// code.
bool finds_boundary(const FaultModel& model) {
  for (Fault fault = 0; fault < (model.num_faults() + 1) / 2; ++fault) {
    if (model.detectors[fault].size() == 1) return true;
  }
  return false;
}

// Whole numbers, so that the order of the sum does not matter.
uint32_t expected_events(const FaultModel& model) {
  constexpr uint64_t kOne = uint64_t{1} << 34;
  static const auto kChances = [] {
    std::array<uint64_t, kImpossibleWeight + 1> chances{};
    for (size_t weight = 0; weight < chances.size(); ++weight) {
      const double odds = odds_of_weight(static_cast<int64_t>(weight));
      chances[weight] = static_cast<uint64_t>(std::ceil(kOne * odds / (1 + odds)));
    }
    return chances;
  }();
  uint64_t expected = 0;
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    expected += kChances[static_cast<size_t>(model.weights[fault])] * model.detectors[fault].size();
  }
  return static_cast<uint32_t>((expected + kOne - 1) / kOne);
}

}  // namespace

void TrustRule::reweigh() {
  const FaultModel& model = basis_.model();
  // It runs for every shot that has its own priors. Floats divide in vectors, and here exactly.
  lone_gaps_ = model.weights;
  fault_shares_.resize(model.num_faults());
  const uint32_t* starts = model.detectors.starts.data();
  for (size_t fault = 0; fault < fault_shares_.size(); ++fault) {
    const auto size = static_cast<float>(static_cast<int>(starts[fault + 1] - starts[fault]));
    fault_shares_[fault] = static_cast<Weight>(model.weights[fault] / size);
  }
  least_shares_.assign(model.num_detectors(), kImpossibleWeight);
  lightest_faults_.assign(model.num_detectors(), kImpossibleWeight);
  int64_t total = 0;
  model.covered.for_each([&](Detector d) {
    int least = kImpossibleWeight, lightest = kImpossibleWeight;
    for (Fault fault : model.faults[d]) {
      least = std::min<int>(least, fault_shares_[fault]);
      lightest = std::min<int>(lightest, model.weights[fault]);
    }
    for (Fault fault : model.faults[d]) {
      lone_gaps_[fault] = static_cast<Weight>(lone_gaps_[fault] - least);
    }
    least_shares_[d] = static_cast<Weight>(least);
    lightest_faults_[d] = static_cast<Weight>(lightest);
    total += lightest;
  });
  num_detectors_ = std::max(1u, model.covered.count());
  expected_events_ = expected_events(model);
  const auto usual =
      static_cast<int>(std::min<int64_t>(total / num_detectors_, tuning_.usual_weight));
  distance_ = basis_.distance.faults;
  least_gap_ = tuning_.least_gap * usual / tuning_.usual_weight;
  room_per_fault_ = tuning_.room_per_fault * usual / tuning_.usual_weight;
  has_boundary_ = finds_boundary(model);
  // No gap shows a tie between faults that lie apart.
  tying_size_ = model.num_faults() <= static_cast<uint32_t>(tuning_.small_model)
                    ? static_cast<size_t>(std::max(1, (distance_ + 1) / 2))
                    : SIZE_MAX;
}

// The events of a large error itself must not count in its favour, so the model's mean is a cap.
// But a shot far above that mean has other noise, of which half a logical error is a small part.
int64_t TrustRule::bystanders(uint32_t num_fired) const {
  const int64_t fired = num_fired, expected = expected_events_;
  if (fired <= tuning_.far_above * expected) return std::min(fired, expected);
  return std::max(expected, fired - tuning_.events_per_distance * distance_);
}

int TrustRule::max_gap(const Question& question, size_t answer_size) const {
  const bool is_near = question.rival == Rival::kNear;
  if (answer_size >= tying_size_) return is_near ? -1 : least_gap_;
  const int64_t room = room_per_fault_ *
                       (distance_ - tuning_.no_room_distance - (is_near ? tuning_.near_faults : 0));
  const int64_t events = bystanders(question.num_fired);
  const auto& crowding = is_near ? tuning_.nearby : tuning_.lighter;
  const int64_t percent =
      crowding.percent_if_empty + crowding.percent_per_full_shot * events / num_detectors_;
  const int factor =
      has_boundary_ && question.rival != Rival::kLighter ? tuning_.boundary_factor : 1;
  return std::max(least_gap_, static_cast<int>(room * percent / question.doubt / factor));
}

// Gaps leave a margin for doubt, but rivals of one or two faults are few enough to look up.
bool TrustCheck::has_small_rival(Row answer, const BitSet& syndrome,
                                 const Question& question) const {
  if (static_cast<int>(answer.size()) + 2 < rule_.distance_ ||
      !rule_.basis_.small_errors.can_fire(question.num_fired))
    return false;
  const int64_t weight = model_.weight_of(answer);
  const uint64_t label = model_.label_of(answer);
  bool is_found = false;
  rule_.basis_.small_errors.for_each(syndrome, [&](Row rival) {
    is_found |= question.rival == Rival::kNear ? model_.label_of(rival) != label
                                               : model_.weight_of(rival) < weight;
  });
  return is_found;
}

int TrustCheck::share(Detector d, const BitSet& syndrome) const {
  auto least = static_cast<uint32_t>(rule_.lightest_faults_[d]);
  if (stars_) {
    stars_->scan(d, syndrome, [&](const Fault* faults, const Overlap& overlap) {
      for_each_bit(overlap.touching, [&](uint32_t i) {
        const auto size = static_cast<uint32_t>(model_.detectors[faults[i]].size());
        const auto weight = static_cast<uint32_t>(model_.weights[faults[i]]);
        least = std::min(least, weight / (size - overlap.num_outside(i)));
      });
    });
  }
  for (Fault fault : stars_ ? stars_->large_faults(d) : model_.faults[d]) {
    const auto fired = std::ranges::count_if(model_.detectors[fault],
                                             [&](Detector each) { return syndrome[each]; });
    least = std::min(least, static_cast<uint32_t>(model_.weights[fault] / fired));
  }
  return static_cast<int>(least);
}

Row TrustCheck::find_doubtful(Row answer, const BitSet& syndrome, const Question& question,
                              Hints hints) {
  const int max_gap = rule_.max_gap(question, answer.size());
  if (max_gap < 0 || has_small_rival(answer, syndrome, question)) return answer;
  doubtful_.clear();
  for (Fault fault : answer.first(hints.num_lone)) {
    int gap = rule_.lone_gaps_[fault];
    if (gap <= max_gap) continue;
    for (Detector d : model_.detectors[fault]) {
      if (gap > max_gap) gap -= share(d, syndrome) - rule_.least_shares_[d];
    }
    if (gap > max_gap) doubtful_.push_back(fault);
  }
  if (hints.num_lone < answer.size()) {
    check_clusters(answer.subspan(hints.num_lone), syndrome, max_gap, hints.support);
  }
  return doubtful_;
}

std::span<const int64_t> TrustCheck::measure_gaps(Row answer, const BitSet& syndrome, int least,
                                                  std::span<const int> support) {
  doubtful_.clear();
  check_clusters(answer, syndrome, least, support);
  for (uint32_t i = 0; i < answer.size(); ++i) gaps_[i] = gaps_[clusters_.find(i)];
  return gaps_;
}

void TrustCheck::check_clusters(Row answer, const BitSet& syndrome, int max_gap,
                                std::span<const int> support) {
  const auto size = static_cast<uint32_t>(answer.size());
  clusters_.reset(size);
  gaps_.resize(size);
  held_.words.assign(syndrome.words.size(), 0);
  for (uint32_t i = 0; i < size; ++i) {
    gaps_[i] = rule_.lone_gaps_[answer[i]] - (support.empty() ? 0 : support[i]);
    for (Detector d : model_.detectors[answer[i]]) {
      if (!syndrome[d] || held_[d]) gaps_[i] += rule_.least_shares_[d];
      if (held_[d]) {
        clusters_.join(holders_[d], i);
      } else {
        held_.set(d);
        holders_[d] = i;
      }
    }
  }
  for (uint32_t i = 0; i < size; ++i) {
    if (const uint32_t root = clusters_.find(i); root != i) gaps_[root] += gaps_[i];
  }
  // True shares cost a scan each, so they are worked out only while a gap is still too large.
  for (uint32_t i = 0; i < size; ++i) {
    int64_t& gap = gaps_[clusters_.find(i)];
    if (gap <= max_gap) continue;
    for (Detector d : model_.detectors[answer[i]]) {
      if (gap > max_gap && syndrome[d] && holders_[d] == i) {
        gap -= share(d, syndrome) - rule_.least_shares_[d];
      }
    }
  }
  for (uint32_t i = 0; i < size; ++i) {
    if (gaps_[clusters_.find(i)] > max_gap) doubtful_.push_back(answer[i]);
  }
}

}  // namespace sinter_peel
