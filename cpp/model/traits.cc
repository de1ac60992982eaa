#include "model/traits.h"

namespace sinter_peel {
namespace {

double rate_of(Weight weight) {
  const double odds = odds_of_weight(weight);
  return odds / (1 + odds);
}

}  // namespace

Traits::Traits(const Projection& projection) {
  constexpr double kBoundaryShare = 0.1;
  const ErrorModel& model = projection.model();
  std::vector<uint32_t> spans{0};
  double boundary = 0, events = 0;
  projection.usual().for_each([&](Error error) {
    const Row detectors = model.detectors[error];
    spans.push_back(detectors.back() - detectors.front());
    events += projection.probability(error) * static_cast<double>(detectors.size());
    if (detectors.size() == 1) boundary += projection.probability(error);
  });
  const auto place = spans.end() - 1 - static_cast<ptrdiff_t>(spans.size() / 20);
  std::ranges::nth_element(spans, place);
  reach = *place + 1;
  has_boundary = boundary * model.covered.count() > kBoundaryShare * events;
  for (Error error = 0; error < model.num_errors(); ++error) {
    if (!projection.usual()[error])
      least_unusual_weight_ = std::min<int>(least_unusual_weight_, model.weights[error]);
  }
  reweigh(model);
}

// Changes can leave the sums as small as their rounding errors.
Weight Traits::Sums::share() const {
  const float mean = rate > 0 ? rated_share / rate + 0.5f : kImpossibleWeight;
  return static_cast<Weight>(std::clamp<float>(mean, 0, kImpossibleWeight));
}

void Traits::reweigh(const ErrorModel& model) {
  // With erasures most errors that happen weigh nothing, which would leave the solvers no scale.
  constexpr int kLeastTypicalWeight = 2 * kWeightPerNat, kLeastRareLag = 8 * kWeightPerNat;
  terms_.resize(model.num_errors());
  double events = 0, weight = 0;
  errors_per_shot = 0;
  for (Error error = 0; error < model.num_errors(); ++error) {
    const double rate = rate_of(model.weights[error]);
    const auto size = static_cast<double>(model.detectors[error].size());
    errors_per_shot += rate;
    events += rate * size;
    weight += rate * model.weights[error];
    terms_[error] = {static_cast<float>(rate),
                     static_cast<float>(rate * model.weights[error] / size)};
  }
  const bool has_errors = errors_per_shot > 0;
  error_size = has_errors ? events / errors_per_shot : 1;
  typical_weight =
      std::max(kLeastTypicalWeight, has_errors ? static_cast<int>(weight / errors_per_shot) : 0);
  // Under other priors, an error that was rare in the table may be as likely as any.
  rare_weight = std::max(least_unusual_weight_, typical_weight + kLeastRareLag);
  density = errors_per_shot / std::max(1u, model.covered.count());

  shares.assign(model.num_detectors(), 0);
  sums_.resize(model.num_detectors());
  error_shares_.assign(model.num_errors(), 0);
  model.covered.for_each([&](Detector d) {
    Sums sums{};
    for (Error error : model.errors[d]) {
      sums.rate += terms_[error].rate;
      sums.rated_share += terms_[error].rated_share;
    }
    sums_[d] = sums;
    const Weight share = shares[d] = sums.share();
    for (Error error : model.errors[d]) error_shares_[error] += share;
  });
}

void Traits::note_change(const ErrorModel& model, Error error, Weight usual, Overlay& overlay) {
  if (!has_changes_) overlay.edit(has_changes_) = true;
  const Weight now = model.weights[error];
  const double before = rate_of(usual), after = rate_of(now);
  const Row detectors = model.detectors[error];
  const auto share =
      static_cast<float>(after * now - before * usual) / static_cast<float>(detectors.size());
  for (Detector d : detectors) {
    Sums& sums = overlay.edit(sums_[d]);
    sums = {sums.rate + static_cast<float>(after - before), sums.rated_share + share};
    overlay.edit(shares[d]) = sums.share();
  }
}

}  // namespace sinter_peel
