#include "solvers/search/pool.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {

void Pool::clear(size_t least_logical) {
  least_logical_ = least_logical;
  num_classes_ = 0;
  corrections_.truncate(0);
  hashes_.clear();
}

int Pool::lead() const {
  return num_classes_ < 2 ? kNoRival : static_cast<int>(classes_[1].weight - classes_[0].weight);
}

double Pool::rough_odds() const {
  double odds = 0;
  for (size_t i = 1; i < num_classes_; ++i)
    odds += odds_of_weight(classes_[i].weight - least_weight());
  return odds;
}

Detector Pool::rival_place() const {
  if (num_classes_ < 2) return kNone;
  uint64_t sum = 0, count = 0;
  for (Error error : classes_[0].errors) {
    if (std::ranges::binary_search(classes_[1].errors, error)) continue;
    sum += model_.detectors[error][0];
    ++count;
  }
  return count == 0 ? kNone : static_cast<Detector>(sum / count);
}

void Pool::set(Class& own, Row correction) {
  // Classes trade places, so they grow together, or a later shot could have to allocate.
  if (correction.size() > own.errors.capacity()) {
    for (Class& each : classes_) each.errors.reserve(2 * correction.size());
  }
  own.errors.assign(correction.begin(), correction.end());
  own.weight = model_.weight_of(correction);
  own.label = model_.label_of(correction);
}

// Takes the harmless cycles that pay, and returns all the cycles.
std::span<const Pool::Cycle> Pool::improve(Class& own, Row correction) {
  const auto all = cycles_.find(own.errors, correction, model_.weights);
  const auto pays = [&](const Cycle& cycle) { return cycle.change < 0 && !is_logical(cycle); };
  if (std::ranges::any_of(all, pays)) {
    const auto leaps = [&](const Cycle& cycle) {
      return pays(cycle) && cycle.size >= 2 * least_logical_;
    };
    num_leaps_ += &own == &classes_[0] && std::ranges::any_of(all, leaps);
    cycles_.take(own.errors, pays, merged_);
    set(own, merged_);
  }
  return all;
}

void Pool::offer(Row correction, Interrupt& interrupt) {
  const uint64_t hash = hash_of_set(correction);
  if (std::ranges::find(hashes_, hash) != hashes_.end()) return;
  hashes_.push_back(hash);
  corrections_.add_row(correction);
  if (empty()) return enter(correction);

  const uint64_t label = model_.label_of(correction);
  newcomers_.truncate(0);
  for (size_t i = 0; i < num_classes_; ++i) {
    // Any other class gets what is new by way of these, or when it is judged.
    if (i > 1 && classes_[i].label != label) continue;
    interrupt.spend(100 + 24 * correction.size());
    for (const Cycle& cycle : improve(classes_[i], correction)) {
      if (!is_logical(cycle) || classes_[i].weight + cycle.change > least_weight() + kMaxLag) {
        continue;
      }
      cycles_.take(classes_[i].errors, [&](const Cycle& each) { return &each == &cycle; }, merged_);
      newcomers_.add_row(merged_);
    }
  }
  rank();
  for (uint32_t i = 0; i < newcomers_.size(); ++i) enter(newcomers_[i]);
}

void Pool::enter(Row correction) {
  const uint64_t label = model_.label_of(correction);
  size_t i = 0;
  while (i < num_classes_ && classes_[i].label != label) ++i;
  Class& own = classes_[i];
  if (i == num_classes_) {
    ++num_classes_;
  } else if (improve(own, correction); own.weight <= model_.weight_of(correction)) {
    return rank();
  }
  set(own, correction);
  rank();
}

// An insertion sort, since ties must fall the same way with every standard library.
void Pool::rank() {
  for (size_t i = 1; i < num_classes_; ++i) {
    for (size_t j = i; j > 0 && classes_[j].weight < classes_[j - 1].weight; --j) {
      std::swap(classes_[j], classes_[j - 1]);
    }
  }
  num_classes_ = std::min(num_classes_, kMaxClasses);
  while (classes_[num_classes_ - 1].weight > least_weight() + kMaxLag) --num_classes_;
}

// The probability of a class over that of its lightest correction. Cycles that drop the same first
// error exclude each other, and the rest are taken as independent.
double Pool::multiplicity(const Class& own, Interrupt& interrupt) {
  variations_.clear();
  for (uint32_t i = 0; i < corrections_.size(); ++i) {
    interrupt.spend(16 * own.errors.size());
    for (const Cycle& cycle : cycles_.find(own.errors, corrections_[i], model_.weights)) {
      if (!is_logical(cycle)) {
        variations_.push_back({cycle.first_dropped, cycle.hash, cycle.change});
      }
    }
  }
  std::ranges::sort(variations_);
  double product = 1, sum = 1;
  for (size_t i = 0; i < variations_.size(); ++i) {
    if (i > 0 && variations_[i] == variations_[i - 1]) continue;
    if (i > 0 && variations_[i].first_dropped != variations_[i - 1].first_dropped) {
      product *= std::exchange(sum, 1);
    }
    sum += odds_of_weight(variations_[i].change);
  }
  return product * sum;
}

// A class that came late has not met the earlier corrections.
void Pool::catch_up(int max_lag) {
  for (size_t i = 0; i < num_classes_; ++i) {
    if (classes_[i].weight > least_weight() + max_lag) continue;
    for (uint32_t j = 0; j < corrections_.size(); ++j) improve(classes_[i], corrections_[j]);
  }
  rank();
}

Pool::Verdict Pool::judge(bool may_overturn, Interrupt& interrupt) {
  const bool adds_up = lead() < close_call_;
  if (adds_up) catch_up(close_call_);
  std::array<double, kMaxClasses> odds{};
  size_t best = 0;
  for (size_t i = 0; i < num_classes_; ++i) {
    const int64_t lag = classes_[i].weight - least_weight();
    odds[i] = odds_of_weight(lag);
    if (adds_up && lag < close_call_) odds[i] *= multiplicity(classes_[i], interrupt);
    if (may_overturn && odds[i] > odds[best]) best = i;
  }
  const double own = std::exchange(odds[best], 0);
  return {classes_[best].errors, std::accumulate(odds.begin(), odds.end(), 0.0) / own};
}

}  // namespace sinter_peel
