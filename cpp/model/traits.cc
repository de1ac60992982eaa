#include "model/traits.h"

namespace sinter_peel {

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
  reweigh(model);
}

void Traits::reweigh(const FaultModel& model) {
  // With erasures most faults that happen weigh nothing, which would leave the solvers no scale.
  constexpr int kLeastTypicalWeight = 2 * kWeightPerNat;
  rates_.resize(model.num_faults());
  rated_shares_.resize(model.num_faults());
  double events = 0, weight = 0;
  faults_per_shot = 0;
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    const double odds = odds_of_weight(model.weights[fault]), rate = odds / (1 + odds);
    const auto size = static_cast<double>(model.detectors[fault].size());
    faults_per_shot += rate;
    events += rate * size;
    weight += rate * model.weights[fault];
    rates_[fault] = static_cast<float>(rate);
    rated_shares_[fault] = static_cast<float>(rate * model.weights[fault] / size);
  }
  const bool has_faults = faults_per_shot > 0;
  fault_size = has_faults ? events / faults_per_shot : 1;
  typical_weight =
      std::max(kLeastTypicalWeight, has_faults ? static_cast<int>(weight / faults_per_shot) : 0);
  density = faults_per_shot / std::max(1u, model.covered.count());

  shares.assign(model.num_detectors(), 0);
  fault_shares.assign(model.num_faults(), 0);
  model.covered.for_each([&](Detector d) {
    float rate = 0, rated_share = 0;
    for (Fault fault : model.faults[d]) {
      rate += rates_[fault];
      rated_share += rated_shares_[fault];
    }
    const auto share = shares[d] = static_cast<Weight>(rated_share / rate + 0.5f);
    for (Fault fault : model.faults[d]) fault_shares[fault] += share;
  });
}

}  // namespace sinter_peel
