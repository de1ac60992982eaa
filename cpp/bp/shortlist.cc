#include "bp/shortlist.h"

#include <array>

namespace sinter_peel {
namespace {

constexpr int kBestScore = -256, kWorstScore = 1791;

// What a quiet detector adds to a fault's weight, and what evidence takes off again.
constexpr int kQuiet = 5 * kWeightPerNat, kFired = 6 * kWeightPerNat;

int warmth(LaneMask switched, LaneMask unsatisfied) {
  return static_cast<int>(3 * std::min(4u, count_bits(switched)) +
                          std::min(8u, count_bits(unsatisfied))) *
         kWeightPerNat / 2;
}

}  // namespace

void Shortlist::rank_by_marginals(std::span<const Weight> marginals) {
  // Marginals grow very large once BP has settled, and must not all tie at the worst score.
  scores_.resize(range_.size());
  std::ranges::transform(range_.of(marginals), scores_.begin(),
                         [](int m) { return std::min(m, 512 + m / 32); });
}

void Shortlist::forget_evidence() {
  noted_.clear();
  is_warm_.for_each([&](Detector d) { switched_[d] = unsatisfied_[d] = 0; });
  is_warm_.clear();
}

void Shortlist::note_fault(Fault fault, LaneMask on) {
  noted_.push_back(fault);
  for (Detector d : model_.detectors[fault]) {
    switched_[d] |= on;
    is_warm_.set(d);
  }
}

void Shortlist::note_faults(Row faults) {
  for (Fault fault : faults) note_fault(fault, kAllLanes);
}

void Shortlist::note_lanes(const Lanes& lanes, const BpGraph& graph, const Section& section) {
  for (const auto [variable, on] : lanes.decisions()) {
    if (section.variables.has(variable)) note_fault(graph.faults[variable], on);
  }
  for (uint32_t check = section.checks.begin; check < section.checks.end; ++check) {
    if (lanes.unsatisfied()[check] == 0) continue;
    unsatisfied_[graph.detectors[check]] |= lanes.unsatisfied()[check];
    is_warm_.set(graph.detectors[check]);
  }
}

void Shortlist::rank_by_evidence(const BitSet& syndrome) {
  // Every fault starts as if all its detectors were quiet, and few are not.
  scores_.resize(range_.size());
  const uint32_t* starts = model_.detectors.starts.data() + range_.begin;
  const Weight* weights = model_.weights.data() + range_.begin;
  for (size_t i = 0; i < scores_.size(); ++i) {
    scores_[i] = weights[i] + kQuiet * static_cast<int>(starts[i + 1] - starts[i]);
  }
  for (size_t word = 0; word < syndrome.words.size(); ++word) {
    for_each_bit(syndrome.words[word] | is_warm_.words[word], [&](uint32_t bit) {
      const auto d = static_cast<Detector>(64 * word + bit);
      const int heat =
          syndrome[d] ? kFired + warmth(0, unsatisfied_[d]) : warmth(switched_[d], unsatisfied_[d]);
      for (Fault fault : model_.faults[d]) promote(fault, heat);
    });
  }
  insist_on(noted_);
}

void Shortlist::insist_on(Row faults) {
  for (Fault fault : faults) scores_[fault - range_.begin] = kBestScore;
}

const BpGraph& Shortlist::choose(size_t size, const BitSet& syndrome) {
  if (range_.size() == model_.num_faults() && size * 3 > size_t{model_.num_faults()} * 2)
    return whole_;
  size = std::min(size, scores_.size());
  std::array<uint32_t, kWorstScore - kBestScore + 1> histogram{};
  for (int& score : scores_) score = std::clamp(score, kBestScore, kWorstScore);
  for (int score : scores_) ++histogram[static_cast<size_t>(score - kBestScore)];
  int limit = kBestScore - 1;
  for (size_t total = 0; total < size;)
    total += histogram[static_cast<size_t>(++limit - kBestScore)];

  graph_.faults.resize(scores_.size() + 1);
  size_t count = 0;
  for (uint32_t i = 0; i < scores_.size(); ++i) {
    graph_.faults[count] = range_.begin + i;
    count += scores_[i] <= limit;
  }
  graph_.faults.resize(count);
  graph_.drop_stuck_faults(model_, syndrome);
  graph_.connect(model_, syndrome);
  return graph_;
}

}  // namespace sinter_peel
