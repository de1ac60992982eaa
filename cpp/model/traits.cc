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
  const FaultModel& model = projection.model();
  std::vector<uint32_t> spans{0};
  double boundary = 0, events = 0;
  projection.usual().for_each([&](Fault fault) {
    const Row detectors = model.detectors[fault];
    spans.push_back(detectors.back() - detectors.front());
    events += projection.probability(fault) * static_cast<double>(detectors.size());
    if (detectors.size() == 1) boundary += projection.probability(fault);
  });
  const auto place = spans.end() - 1 - static_cast<ptrdiff_t>(spans.size() / 20);
  std::ranges::nth_element(spans, place);
  reach = *place + 1;
  has_boundary = boundary * model.covered.count() > kBoundaryShare * events;
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    if (!projection.usual()[fault])
      least_unusual_weight_ = std::min<int>(least_unusual_weight_, model.weights[fault]);
  }
  reweigh(model);
}

// Changes can leave the sums as small as their rounding errors.
Weight Traits::Sums::share() const {
  const float mean = rate > 0 ? rated_share / rate + 0.5f : kImpossibleWeight;
  return static_cast<Weight>(std::clamp<float>(mean, 0, kImpossibleWeight));
}

void Traits::reweigh(const FaultModel& model) {
  // With erasures most faults that happen weigh nothing, which would leave the solvers no scale.
  constexpr int kLeastTypicalWeight = 2 * kWeightPerNat, kLeastRareLag = 8 * kWeightPerNat;
  terms_.resize(model.num_faults());
  double events = 0, weight = 0;
  faults_per_shot = 0;
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    const double rate = rate_of(model.weights[fault]);
    const auto size = static_cast<double>(model.detectors[fault].size());
    faults_per_shot += rate;
    events += rate * size;
    weight += rate * model.weights[fault];
    terms_[fault] = {static_cast<float>(rate),
                     static_cast<float>(rate * model.weights[fault] / size)};
  }
  const bool has_faults = faults_per_shot > 0;
  fault_size = has_faults ? events / faults_per_shot : 1;
  typical_weight =
      std::max(kLeastTypicalWeight, has_faults ? static_cast<int>(weight / faults_per_shot) : 0);
  // Under other priors, a fault that was rare in the table may be as likely as any.
  rare_weight = std::max(least_unusual_weight_, typical_weight + kLeastRareLag);
  density = faults_per_shot / std::max(1u, model.covered.count());

  shares.assign(model.num_detectors(), 0);
  sums_.resize(model.num_detectors());
  fault_shares_.assign(model.num_faults(), 0);
  model.covered.for_each([&](Detector d) {
    Sums sums{};
    for (Fault fault : model.faults[d]) {
      sums.rate += terms_[fault].rate;
      sums.rated_share += terms_[fault].rated_share;
    }
    sums_[d] = sums;
    const Weight share = shares[d] = sums.share();
    for (Fault fault : model.faults[d]) fault_shares_[fault] += share;
  });
}

void Traits::note_change(const FaultModel& model, Fault fault, Weight usual, Overlay& overlay) {
  if (!has_changes_) overlay.edit(has_changes_) = true;
  const Weight now = model.weights[fault];
  const double before = rate_of(usual), after = rate_of(now);
  const Row detectors = model.detectors[fault];
  const auto share =
      static_cast<float>(after * now - before * usual) / static_cast<float>(detectors.size());
  for (Detector d : detectors) {
    Sums& sums = overlay.edit(sums_[d]);
    sums = {sums.rate + static_cast<float>(after - before), sums.rated_share + share};
    overlay.edit(shares[d]) = sums.share();
  }
}

}  // namespace sinter_peel
