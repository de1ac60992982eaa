#include "solvers/bp/levels.h"

#include "base/hash.h"

namespace sinter_peel {

Arithmetic::Arithmetic(const Kernel& chosen, const Tuning& own) : kernel(chosen), tuning(own) {
  for (uint32_t i = 0; i < kMostLanes; ++i) {
    const auto middle =
        static_cast<int>(i % kNumDiscounts * kLevelsPerDiscount + kLevelsPerDiscount / 2);
    discounts[i] = static_cast<Level>((middle * tuning.discount_percent + 50) / 100);
  }
  const auto width = static_cast<uint64_t>(std::max(1, tuning.most_memory - tuning.least_memory));
  for (size_t i = 0; i < strengths.size(); ++i)
    strengths[i] = static_cast<Level>(tuning.least_memory + static_cast<int>(scramble(i) % width));
}

int Unit::mean_weight(Weights weights, int rare_weight) {
  // In pieces whose sums fit narrow lanes.
  constexpr size_t kPiece = INT16_MAX;
  const auto limit = static_cast<Weight>(std::min<int>(rare_weight, kImpossibleWeight));
  uint64_t total = 0, count = 0;
  for (size_t first = 0; first < weights.size(); first += kPiece) {
    int sum = 0;
    int16_t size = 0;
    for (Weight weight : weights.subspan(first, std::min(kPiece, weights.size() - first))) {
      const int16_t counts = (weight > 0) & (weight < limit);
      sum += weight * counts;
      size = static_cast<int16_t>(size + counts);
    }
    total += static_cast<uint64_t>(sum);
    count += static_cast<uint64_t>(size);
  }
  return std::max(kWeightPerNat, count == 0 ? 0 : static_cast<int>(total / count));
}

}  // namespace sinter_peel
