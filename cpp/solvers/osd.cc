#include "solvers/osd.h"

#include <array>
#include <numeric>

namespace sinter_peel {
namespace {

constexpr size_t kMaxCycleWords = size_t{1} << 22;  // Bounds the memory of the sweep.

}  // namespace

bool Osd::solve(const FaultModel& model, const Problem& problem, const BitSet& syndrome,
                std::vector<Fault>& answer, Interrupt& interrupt) {
  rank(problem.faults, problem.marginals);
  residual_ = syndrome;
  is_decided_.words.assign(model.num_faults() / 64 + 1, 0);
  for (Fault fault : decided_) {
    is_decided_.set(fault);
    for (Detector d : model.detectors[fault]) residual_.flip(d);
  }
  rows_.clear();
  residual_.for_each([&](Detector d) { rows_.push_back(d); });
  elimination_.reset(model.num_detectors(),
                     std::min(problem.num_detectors, Elimination::kMaxSlots));
  answer.clear();
  if (!elimination_.reduce(rows_, solution_)) return false;
  eliminate(model, interrupt);
  const bool is_solved = elimination_.first_remainder(solution_) == kNone;
  is_forced_.assign(dependent_.size(), 0);
  if (is_solved) sweep(problem.weights, interrupt);
  for (size_t i = 0; i < dependent_.size(); ++i) {
    if (is_forced_[i]) answer.push_back(dependent_[i]);
  }
  solution_.for_each([&](uint32_t slot) {
    if (elimination_.name_at(slot) != kNone) answer.push_back(elimination_.name_at(slot));
  });
  answer.insert(answer.end(), decided_.begin(), decided_.end());
  cancel_pairs(answer);
  return is_solved;
}

// A counting sort, least certain first, with coarser steps for large marginals. A fault that is on
// comes early, since most answers can be mended only by dropping some.
void Osd::rank(Row faults, std::span<const Weight> marginals) {
  static constexpr int kMaxRank = 511;
  const auto rank_of = [](int marginal) {
    const int certainty = marginal < 0 ? -marginal / 4 : marginal;
    return static_cast<size_t>(std::min({certainty / 2, 224 + certainty / 16, kMaxRank}));
  };
  std::array<uint32_t, kMaxRank + 2> next{};
  decided_.clear();
  for (size_t i = 0; i < faults.size(); ++i) {
    ++next[rank_of(marginals[i]) + 1];
    if (marginals[i] < 0) decided_.push_back(faults[i]);
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  order_.resize(faults.size());
  for (size_t i = 0; i < faults.size(); ++i) order_[next[rank_of(marginals[i])]++] = faults[i];
}

void Osd::eliminate(const FaultModel& model, Interrupt& interrupt) {
  dependent_.clear();
  cycles_.clear();
  int extra_columns = 0;
  for (Fault fault : order_) {
    const auto outcome = elimination_.add_column(model.detectors[fault], fault, interrupt);
    if (outcome == Elimination::Outcome::kPivot) elimination_.apply_latest_pivot(solution_);
    if (outcome == Elimination::Outcome::kDependent && cycles_.size() < kMaxCycleWords) {
      dependent_.push_back(fault);
      const std::vector<uint64_t>& words = elimination_.reduced().words;
      cycles_.insert(cycles_.end(), words.begin(), words.end());
    }
    if (elimination_.first_remainder(solution_) == kNone &&
        ++extra_columns > settings_.extra_columns)
      break;
  }
}

// A dependent fault and the pivots that add up to it are a cycle, which any answer can take.
void Osd::sweep(std::span<const Weight> weights, Interrupt& interrupt) {
  const size_t width = solution_.words.size();
  const auto change_of = [&](Fault fault, bool is_changed) {
    return is_changed != is_decided_[fault] ? -weights[fault] : weights[fault];
  };
  changes_.resize(elimination_.num_slots());
  for (uint32_t slot = 0; slot < changes_.size(); ++slot) {
    const Fault fault = elimination_.name_at(slot);
    if (fault != kNone) changes_[slot] = change_of(fault, solution_[slot]);
  }
  const auto take_if_it_pays = [&](size_t column) {
    const uint64_t* cycle = &cycles_[column * width];
    int64_t change = change_of(dependent_[column], is_forced_[column]);
    for (size_t i = 0; i < width; ++i) {
      for_each_bit(cycle[i], [&](uint32_t bit) { change += changes_[64 * i + bit]; });
    }
    interrupt.spend(4 * width);
    if (change >= 0) return false;
    for (size_t i = 0; i < width; ++i) {
      solution_.words[i] ^= cycle[i];
      for_each_bit(cycle[i], [&](uint32_t bit) { changes_[64 * i + bit] *= -1; });
    }
    is_forced_[column] ^= 1;
    return true;
  };
  for (int pass = 0; pass < settings_.max_passes; ++pass) {
    bool has_changed = false;
    for (size_t i = 0; i < dependent_.size(); ++i) has_changed |= take_if_it_pays(i);
    if (!has_changed) break;
  }
}

}  // namespace sinter_peel
