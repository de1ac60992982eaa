#include "policy/risk.h"

#include <utility>

#include "base/rough_log.h"

namespace sinter_peel {

RiskModel::RiskModel(const Basis& basis, Row heralds, Detector horizon, uint32_t slice_width,
                     const Tuning& tuning)
    : basis_(basis),
      heralds_(heralds),
      horizon_(horizon),
      tuning_(tuning),
      slice_width_(slice_width),
      num_slices_(std::max(2u, (basis.model().num_detectors() + slice_width - 1) / slice_width)) {
  for (Error error = 0; error < basis.model().num_errors(); ++error)
    error_slices_.push_back(slice_of(basis.model().detectors[error][0]));
  for (uint32_t slice = 0; slice <= num_slices_; ++slice)
    first_errors_.push_back(
        static_cast<Error>(std::ranges::lower_bound(error_slices_, slice) - error_slices_.begin()));
  reweigh();
}

void RiskModel::reweigh() {
  const ErrorModel& model = basis_.model();
  announced_.assign(heralds_.empty() ? 0 : model.num_errors(), 0);
  for (Detector herald : heralds_) {
    Weight least = kImpossibleWeight;
    for (Error error : model.errors[herald]) least = std::min(least, model.weights[error]);
    for (Error error : model.errors[herald]) announced_[error] = least;
  }

  const Traits& traits = basis_.traits;
  const auto log = [](double value) { return rough_log(static_cast<float>(value)); };
  const auto num_sites = static_cast<float>(num_slices_ - 1);
  auto& [distance, noise, load, size, linked, brevity, rate] = measures_;
  distance = (basis_.distance.typical - 8) / 4;
  noise = log(traits.density + 1e-12) + 5;
  load = log(traits.errors_per_shot / num_slices_ + 0.01) - 1;
  // Larger errors come from mixing two bases, which makes a model no easier.
  size = std::clamp(2 * log(traits.error_size / 3), -2.0f, 1.0f);
  linked = 3 * (static_cast<float>(basis_.projection.linked_share()) - 0.6f);
  brevity = 1 / num_sites;

  // In a window, a mistake in the look-ahead matters as far as chains of errors can carry it back.
  const auto& window = tuning_.window;
  const double loudness = std::clamp(noise - window.quiet_noise, 0.0, window.most_loudness);
  // A string of wrong measurements carries it back through any number of rounds.
  const double slope = basis_.sides && !basis_.is_matched()
                           ? 0
                           : window.discount - window.discount_by_noise * loudness;
  discounts_.assign(num_slices_, 0);
  for (uint32_t site = 0; site < num_slices_ && horizon_ != kNone; ++site) {
    const double ahead = site + window.lead - static_cast<double>(horizon_) / slice_width_;
    discounts_[site] = static_cast<float>(slope * std::max(0.0, ahead) - window.caution * loudness);
  }

  // The usual law: the noise over a threshold, to a power that goes with the distance.
  const auto& law = tuning_.rate;
  const double unbounded = law.constant + law.distance * distance + law.noise * noise +
                           law.distance_by_noise * distance * noise + law.size * size +
                           law.brevity * brevity;
  const double alone = std::min(-4.0, unbounded);
  rate = static_cast<float>(alone + 14) / 5;
  const double joint = law.joint_constant + law.joint_power * rate + law.joint_linked * linked;
  failure_rates_ = {num_sites * rough_exp(static_cast<float>(alone)),
                    num_sites * rough_exp(static_cast<float>(alone + std::min(0.0, joint)))};

  // Past the corpus, every risk is taken to fall or rise as the law does.
  const float rarity = std::max(rate, kLeastKnownRate);
  const double beyond = unbounded + 14 - 5 * rarity;
  for (size_t witness = 0; witness < kNumWitnesses; ++witness) {
    const RiskTerms& fit = tuning_.risk[witness];
    const auto narrow = [](auto... values) { return Clues{static_cast<float>(values)...}; };
    lines_[witness] = {
        static_cast<float>(fit.constant + fit.rate * rarity + beyond + fit.distance * distance +
                           fit.load * load + fit.size * size + fit.linked * linked +
                           fit.brevity * brevity),
        static_cast<float>(fit.seen_constant), static_cast<float>(fit.seen_power),
        narrow(fit.weight + fit.weight_by_rate * rarity, fit.excess,
               fit.steps + fit.steps_by_rate * rarity, fit.hesitation, fit.boundary, fit.calm,
               fit.settled)};
  }
}

Clues RiskModel::terms(const Site& site, const Site& next) {
  static constexpr Clues kIsOfSlice{1, 1, 1, 1, 1};
  static_assert(kNumSliceClues == 5);
  Clues logs;
  for (size_t i = 0; i < logs.size(); ++i)
    logs[i] = rough_log(1 + site.clues[i] + kIsOfSlice[i] * next.clues[i]);
  return logs;
}

void RiskModel::estimate(Site& site, const Site& next, float discount) const {
  const bool is_matched = site.witness == Solver::kMatching;
  const Line& line = lines_[static_cast<size_t>(is_matched ? Solver::kCorrelatedBp : site.witness)];
  const auto logs = terms(site, next);
  std::array<float, 4> sums;
  for (size_t k = 0; k < 4; ++k)
    sums[k] = line.slopes[k] * logs[k] + line.slopes[k + 4] * logs[k + 4];
  site.unseen_risk = rough_exp(line.offset - discount + (sums[0] + sums[2]) + (sums[1] + sums[3]));
  if (is_matched) site.unseen_risk *= static_cast<float>(tuning_.matching.miss_share);
  site.seen_risk = site.rival_odds > 0 && !is_matched
                       ? rough_exp(line.seen_offset + line.seen_slope * rough_log(site.rival_odds))
                       : site.rival_odds;
}

void RiskModel::estimate(BasisState& state) const {
  float unseen = 0, seen = 0;
  for (size_t i = 0; i + 1 < num_slices_; ++i) {
    Site& site = state.sites[i];
    estimate(site, state.sites[i + 1], discounts_[i]);
    // The fit knows only usual errors. A few of those may well do what a rare one does.
    if (site.has_rare_error && site.witness != Solver::kSearch &&
        site.witness != Solver::kJointSearch)
      site.unseen_risk = std::max(site.unseen_risk, 1.0f);
    unseen += site.unseen_risk;
    seen += site.seen_risk;
  }
  state.unseen_risk = unseen;
  state.seen_risk = seen;
}

void Assessor::assess(BasisState& state, Weights weights, int share_percent, size_t num_lone) {
  constexpr float kNats = 1.0f / kWeightPerNat;
  const ErrorModel& model = risk_.basis_.model();
  const Traits& traits = risk_.basis_.traits;
  const auto& informed = risk_.tuning_.informed;
  const int least_rise = informed.telling_rise * informed.rise_percent / 100;
  const float share_factor = static_cast<float>(share_percent) / 100;
  const auto excess_of = [&](int weight, int shares) {
    const float excess = static_cast<float>(weight) - share_factor * static_cast<float>(shares);
    const float nats = kNats / 2 * (excess + std::abs(excess));
    return nats * nats;
  };
  // A half that seldom happens alone is no likelier for the other half, which came with it.
  const auto surprise_of = [&](Error error) {
    const Weight own = model.weights[error];
    const bool is_tied = weights[error] < own && alone_[error] - own >= informed.telling_rise;
    return risk_.surprise_of(error, is_tied ? own : weights[error]);
  };
  for (Site& site : state.sites) {
    site.clues[kWeight] = site.clues[kExcess] = site.clues[kBoundary] = 0;
    site.has_rare_error = false;
  }
  for (size_t i = 0; i < state.correction.size(); ++i) {
    const Error error = state.correction[i];
    Clues& clues = state.sites[risk_.slice_of_error(error)].clues;
    const int weight = surprise_of(error);
    Site& site = state.sites[risk_.site_of_error(error)];
    // Decoding one basis after the other can settle on halves that fit together badly.
    if (weights[error] >= traits.rare_weight || weights[error] - model.weights[error] >= least_rise)
      site.has_rare_error = true;
    clues[kWeight] += kNats * static_cast<float>(weight);
    clues[kExcess] += excess_of(i < num_lone ? weight : 0, traits.share_of(model, error));
    if (traits.has_boundary) clues[kBoundary] += model.detectors[error].size() == 1;
  }
  if (num_lone == state.correction.size()) return risk_.estimate(state);

  // Two errors are in one cluster if they cancel on a detector.
  const Row rest = Row(state.correction).subspan(num_lone);
  const auto size = static_cast<uint32_t>(rest.size());
  size_t num_quiet = 0;
  sums_.resize(size);
  for (uint32_t i = 0; i < size; ++i) {
    const Row detectors = model.detectors[rest[i]];
    sums_[i] = {surprise_of(rest[i]), traits.share_of(model, rest[i])};
    if (quiet_.size() < num_quiet + detectors.size())
      quiet_.resize(2 * (num_quiet + detectors.size()));
    for (Detector d : detectors) {
      quiet_[num_quiet] = {d, i};
      num_quiet += !state.events[d];
    }
  }
  clusters_.reset(size);
  for (const auto& [d, i] : std::span(quiet_).first(num_quiet)) {
    sums_[i].shares -= traits.shares[d];
    if (const uint32_t other = std::exchange(holders_[d], i); other != kNone)
      clusters_.join(other, i);
  }
  for (const auto& [d, i] : std::span(quiet_).first(num_quiet)) {
    holders_[d] = kNone;
    const Sums own = std::exchange(sums_[i], {});
    Sums& root = sums_[clusters_.find(i)];
    root = {root.weight + own.weight, root.shares + own.shares};
  }
  for (uint32_t i = 0; i < size; ++i) {
    state.sites[risk_.slice_of_error(rest[i])].clues[kExcess] +=
        excess_of(sums_[i].weight, sums_[i].shares);
  }
  risk_.estimate(state);
}

}  // namespace sinter_peel
