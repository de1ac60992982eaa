#include "sampling/distributions.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "model/limits.h"

namespace sinter_peel {

Poisson::Poisson(double mean, bool nonzero) {
  if (!(mean >= 0 && mean <= kMaxMean) || (nonzero && mean == 0)) {
    throw std::invalid_argument("The mean number of faults in a shot is out of range.");
  }
  // Terms are relative to the likeliest count's, so none of them overflows.
  constexpr double kNegligible = 1e-19;
  const uint32_t floor = nonzero, mode = std::max(floor, static_cast<uint32_t>(mean));
  double term = 1;
  for (least_ = mode; least_ > floor && term > kNegligible; --least_) {
    cumulative_.push_back(term *= least_ / mean);
  }
  std::ranges::reverse(cumulative_);
  term = 1;
  for (uint32_t count = mode; term > kNegligible; term *= mean / ++count) {
    cumulative_.push_back(term);
  }
  std::partial_sum(cumulative_.begin(), cumulative_.end(), cumulative_.begin());
}

uint32_t Poisson::draw(RandomBits& random) const {
  const double target = random.uniform() * cumulative_.back();
  // A binary search with no branch to mispredict.
  size_t first = 0;
  for (size_t size = cumulative_.size(); size > 1; size -= size / 2) {
    first += size_t{cumulative_[first + size / 2 - 1] <= target} * (size / 2);
  }
  return least_ + static_cast<uint32_t>(first);
}

AliasTable::AliasTable(std::span<const double> weights)
    : slots_(std::bit_ceil(weights.size())), mask_(slots_.size() - 1) {
  static_assert(kMaxErrors <= 1 << kIndexBits);
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (total == 0) return;
  std::vector<double> shares(slots_.size());
  std::vector<uint32_t> under, over;
  for (uint32_t i = 0; i < shares.size(); ++i) {
    if (i < weights.size()) shares[i] = weights[i] / total * static_cast<double>(shares.size());
    (shares[i] < 1 ? under : over).push_back(i);
  }
  const auto heaviest = static_cast<uint32_t>(std::ranges::max_element(shares) - shares.begin());
  while (!under.empty() && !over.empty()) {
    const uint32_t small = under.back(), large = over.back();
    under.pop_back();
    const auto chance = static_cast<uint64_t>(std::ldexp(shares[small], 64 - kIndexBits));
    slots_[small] = chance << kIndexBits | large;
    shares[large] -= 1 - shares[small];
    if (shares[large] < 1) {
      over.pop_back();
      under.push_back(large);
    }
  }
  // What is left has a share of 1, but for rounding, which must never pick a weight of 0.
  for (uint32_t i : over) slots_[i] = i;
  for (uint32_t i : under) slots_[i] = shares[i] > 0.5 ? i : heaviest;
}

}  // namespace sinter_peel
