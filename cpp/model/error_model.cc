#include "model/error_model.h"

#include <array>
#include <bit>
#include <functional>

namespace sinter_peel {
namespace {

// Log-odds, rounded to the nearest weight. With priors for each shot, calls of `log` would take
// half as long as the decoding.
class WeightTable {
 public:
  constexpr WeightTable() {
    static_assert(kWeightPerNat == 16);
    double odds = 1.0317434074991028;  // e^1/32, half a weight.
    for (size_t weight = 1; weight < limits_.size(); ++weight) {
      limits_[weight] = weight == 1 ? 1 : 1 / (1 + odds);
      odds *= 1.0644944589178593;  // e^1/16
    }
    Weight weight = kMaxPossibleWeight;
    for (size_t bucket = 0; bucket < heaviest_.size(); ++bucket) {
      const auto least = std::bit_cast<double>((kFirstBucket + bucket) << kShift);
      while (least > limits_[static_cast<size_t>(weight)]) --weight;
      heaviest_[bucket] = weight;
    }
  }

  Weight operator()(double probability) const {
    if (probability <= 0) return kImpossibleWeight;
    const uint64_t bucket = std::bit_cast<uint64_t>(probability) >> kShift;
    const Weight weight = heaviest_[std::clamp(bucket, kFirstBucket, kLastBucket) - kFirstBucket];
    return static_cast<Weight>(weight - (probability > limits_[static_cast<size_t>(weight)]));
  }

 private:
  // A bucket is an exponent and six more bits, and so spans less than one weight.
  static constexpr int kShift = 52 - 6;
  static constexpr uint64_t kFirstBucket = std::bit_cast<uint64_t>(0x1p-91) >> kShift;
  static constexpr uint64_t kLastBucket = std::bit_cast<uint64_t>(0.5) >> kShift;

  std::array<double, kMaxPossibleWeight + 1> limits_{};  // By weight: its greatest probability.
  std::array<Weight, kLastBucket - kFirstBucket + 1> heaviest_{};
};

constexpr WeightTable kWeightTable;

}  // namespace

Weight weight_of_probability(double probability) { return kWeightTable(probability); }

void weigh(std::span<const double> probabilities, std::vector<Weight>& weights) {
  weights.resize(probabilities.size());
  std::ranges::transform(probabilities, weights.begin(), std::cref(kWeightTable));
}

double odds_of_weight(int64_t weight) {
  static_assert(kWeightPerNat == 16);
  static constexpr auto kOdds = [] {
    std::array<double, kImpossibleWeight + 1> odds{1};
    for (size_t i = 1; i < odds.size(); ++i) odds[i] = odds[i - 1] * 0.9394130628134758;  // e^-1/16
    return odds;
  }();
  return kOdds[static_cast<size_t>(std::clamp<int64_t>(weight, 0, kImpossibleWeight))];
}

size_t usual_size(const SparseRows& detectors) {
  constexpr size_t kErrorsPerOutlier = 500;
  std::vector<size_t> sizes{0};
  for (Error error = 0; error < detectors.size(); ++error) sizes.push_back(detectors[error].size());
  const auto place = sizes.end() - 1 - static_cast<ptrdiff_t>(sizes.size() / kErrorsPerOutlier);
  std::ranges::nth_element(sizes, place);
  return *place;
}

std::vector<Error> ErrorModel::find_bursts() const {
  const size_t limit = 2 * usual_size(detectors);
  std::vector<Error> bursts;
  for (Error error = 0; error < num_errors(); ++error) {
    if (detectors[error].size() > limit) bursts.push_back(error);
  }
  return bursts;
}

}  // namespace sinter_peel
