#include "solvers/osd.h"

#include <array>
#include <numeric>
#include <utility>

namespace sinter_peel {
namespace {

constexpr size_t kMaxCycleWords = size_t{1} << 22;  // Bounds the memory of the sweep.
constexpr uint32_t kFirstBand = 8 * kWeightPerNat, kMaxRank = 127;

}  // namespace

bool Osd::solve(const ErrorModel& model, const Problem& problem, const BitSet& syndrome,
                std::vector<Error>& correction, Interrupt& interrupt) {
  decided_.clear();
  for (size_t i = 0; i < problem.errors.size(); ++i) {
    if (problem.marginals[i] < 0) decided_.push_back(problem.errors[i]);
  }
  residual_ = syndrome;
  is_decided_.words.assign(model.num_errors() / 64 + 1, 0);
  for (Error error : decided_) {
    is_decided_.set(error);
    for (Detector d : model.detectors[error]) residual_.flip(d);
  }
  rows_.clear();
  residual_.for_each([&](Detector d) { rows_.push_back(d); });
  elimination_.reset(model.num_detectors(),
                     std::min(problem.num_detectors, Elimination::kMaxSlots));
  correction.clear();
  if (!elimination_.reduce(rows_, solution_)) return false;
  eliminate(model, problem, interrupt);
  const bool is_solved = elimination_.first_remainder(solution_) == kNone;
  is_forced_.assign(dependent_.size(), 0);
  if (is_solved) sweep(problem.weights, interrupt);
  for (size_t i = 0; i < dependent_.size(); ++i) {
    if (is_forced_[i]) correction.push_back(dependent_[i]);
  }
  solution_.for_each([&](uint32_t slot) {
    if (elimination_.name_at(slot) != kNone) correction.push_back(elimination_.name_at(slot));
  });
  correction.insert(correction.end(), decided_.begin(), decided_.end());
  cancel_pairs(correction);
  return is_solved;
}

// A counting sort of the errors whose certainty is in a band, the least first. An error that is on
// comes early, since most corrections can be mended only by dropping some.
void Osd::rank(const Problem& problem, Range band) {
  const auto certainty_of = [](int marginal) { return std::max(marginal, -marginal >> 2); };
  const Weight* marginals = problem.marginals.data();
  places_.resize(std::max(places_.size(), problem.errors.size() + 1));
  uint32_t count = 0, *places = places_.data();
  for (uint32_t i = 0, end = static_cast<uint32_t>(problem.errors.size()); i < end; ++i) {
    places[count] = i;
    count += static_cast<uint32_t>(certainty_of(marginals[i])) - band.begin < band.size();
  }
  const auto rank_of = [&](uint32_t place) {
    const uint32_t above = static_cast<uint32_t>(certainty_of(marginals[place])) - band.begin;
    return std::min({above / 2, 56 + above / 16, kMaxRank});
  };
  std::array<uint32_t, kMaxRank + 2> next{};
  for (uint32_t place : Row(places, count)) ++next[rank_of(place) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  order_.resize(count);
  for (uint32_t place : Row(places, count)) order_[next[rank_of(place)]++] = problem.errors[place];
}

// Few errors are ever reached, so they are ranked a band at a time.
void Osd::eliminate(const ErrorModel& model, const Problem& problem, Interrupt& interrupt) {
  dependent_.clear();
  cycles_.clear();
  int extra_columns = 0;
  for (Range band{0, kFirstBand}; band.begin <= INT16_MAX; band = {band.end, 2 * band.end}) {
    rank(problem, band);
    for (Error error : order_) {
      const auto outcome = elimination_.add_column(model.detectors[error], error, interrupt);
      if (outcome == Elimination::Outcome::kPivot) elimination_.apply_latest_pivot(solution_);
      if (outcome == Elimination::Outcome::kDependent && cycles_.size() < kMaxCycleWords) {
        dependent_.push_back(error);
        const std::vector<uint64_t>& words = elimination_.reduced().words;
        cycles_.insert(cycles_.end(), words.begin(), words.end());
      }
      if (elimination_.first_remainder(solution_) == kNone && ++extra_columns > extra_columns_)
        return;
    }
  }
}

// A dependent error and the pivots that add up to it are a cycle, which any correction can take.
void Osd::sweep(std::span<const Weight> weights, Interrupt& interrupt) {
  const size_t width = solution_.words.size();
  const auto change_of = [&](Error error, bool is_changed) {
    return is_changed != is_decided_[error] ? -weights[error] : weights[error];
  };
  changes_.resize(elimination_.num_slots());
  // Counting bits shows that most cycles cannot pay, by the least that a switch costs or saves.
  int least_cost = kImpossibleWeight, most_saving = 0;
  savers_.words.assign(width, 0);
  const auto note_change = [&](uint32_t slot, int change) {
    changes_[slot] = change;
    savers_.words[slot / 64] ^= (savers_[slot] != (change < 0) ? uint64_t{1} : 0) << (slot % 64);
    least_cost = std::min(least_cost, change < 0 ? least_cost : change);
    most_saving = std::max(most_saving, -change);
  };
  for (uint32_t slot = 0; slot < changes_.size(); ++slot) {
    const Error error = elimination_.name_at(slot);
    if (error != kNone) note_change(slot, change_of(error, solution_[slot]));
  }
  const size_t used = (changes_.size() + 63) / 64;
  const auto own_change = [&](size_t i) { return change_of(dependent_[i], is_forced_[i]); };
  const auto take = [&](size_t column) {
    for (uint32_t i = 0; i < used; ++i) {
      solution_.words[i] ^= cycles_[column * width + i];
      for_each_bit(cycles_[column * width + i],
                   [&](uint32_t bit) { note_change(64 * i + bit, -changes_[64 * i + bit]); });
    }
    is_forced_[column] ^= 1;
  };
  // `second` is `first` for one column alone.
  const auto take_if_it_pays = [&](size_t first, size_t second) {
    const bool is_pair = first != second;
    int64_t change = own_change(first) + (is_pair ? own_change(second) : 0);
    const auto word = [&](size_t i) {
      return cycles_[first * width + i] ^ (is_pair ? cycles_[second * width + i] : 0);
    };
    int64_t least = change;
    for (size_t i = 0; i < used; ++i) {
      least += int64_t{least_cost} * count_bits(word(i) & ~savers_.words[i]) -
               int64_t{most_saving} * count_bits(word(i) & savers_.words[i]);
    }
    interrupt.spend(4 * used);
    if (least >= 0) return false;
    for (size_t i = 0; i < used; ++i)
      for_each_bit(word(i), [&](uint32_t bit) { change += changes_[64 * i + bit]; });
    if (change >= 0) return false;
    take(first);
    if (is_pair) take(second);
    return true;
  };
  const size_t size = dependent_.size();
  const size_t num_paired = std::min(size, static_cast<size_t>(extra_columns_) / 4);
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    for (size_t i = 0, calm = 0; calm < size; i = i + 1 < size ? i + 1 : 0)
      calm = take_if_it_pays(i, i) ? 1 : calm + 1;
    for (size_t i = 0; i < num_paired; ++i) {
      for (size_t j = 0; j < i; ++j) has_changed |= take_if_it_pays(i, j);
    }
  }
}

}  // namespace sinter_peel
