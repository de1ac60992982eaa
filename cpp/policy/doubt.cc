#include "policy/doubt.h"

#include <utility>

#include "base/rough_log.h"

namespace sinter_peel {

Doubt::Doubt(const Basis& basis, Detector horizon, uint32_t slice_width, const Tuning& tuning)
    : sites(basis.model(), slice_width),
      basis_(basis),
      tuning_(tuning),
      discounts_(sites.num_sites()) {
  // In a window, a mistake in the look-ahead matters only if a chain of errors carries it back. A
  // string of wrong measurements does so through any number of rounds.
  if (horizon != kNone && !(basis.sides && !basis.is_matched())) {
    for (uint32_t site = sites.slice_of(horizon), ahead = 1; site < sites.num_sites(); ++site)
      discounts_[site] = tuning.window_discount * static_cast<float>(ahead++);
  }
  reweigh();
}

void Doubt::set_trial(Trial trial) {
  trial_ = trial;
  reweigh();
}

void Doubt::reweigh() {
  const Traits& traits = basis_.traits;
  const auto typical = static_cast<float>(traits.typical_weight);
  const auto load = static_cast<float>(2 * traits.errors_per_shot / sites.num_slices());
  const float half_logical = typical * static_cast<float>(basis_.distance.errors) / 2;
  const float usual_excess = typical * (1 + tuning_.load_excess * load);
  least_excess_ = typical * tuning_.least_excess;
  const float traps = 1 + tuning_.floor_doubt * trial_.floor_share * trial_.floor_share;
  offset_ = rough_log(tuning_.doubt_scale * traps) -
            tuning_.weight_power * rough_log(kWeightPerNat) -
            tuning_.distance_power * rough_log(half_logical / kWeightPerNat) -
            tuning_.excess_power * rough_log(usual_excess);
  trust_ = -tuning_.trial_power * rough_log(trial_.wrong_share);
}

// The trial says most of solvers that can be stuck. Matching, OSD and the search never are.
void Doubt::set_doubts(BasisState& state) const {
  const float offset = offset_ - trust_;
  const float further_trust = state.is_matched() ? 0 : trust_ * (tuning_.early_trust - 1);
  const float root = 1 / tuning_.norm;
  for (uint32_t i = state.slices.begin, end = std::min(state.slices.end, sites.num_sites());
       i < end; ++i) {
    Site& site = state.sites[i];
    const Site& next = state.sites[i + 1];
    const float weight = site.weight + next.weight;
    const float excess = least_excess_ + rough_power(site.excess + next.excess, root);
    const float struggle = tuning_.steps_power * rough_log(1 + site.steps + next.steps) +
                           rough_log(1 + rough_power(site.hesitation + next.hesitation, root));
    // Only a leg reports a struggle, so it counts half once a search has looked too.
    const float bits = tuning_.weight_power * rough_log(1 + weight) +
                       tuning_.excess_power * rough_log(excess) +
                       tuning_.boundary_power * rough_log(1 + site.boundary + next.boundary) +
                       struggle * (1 - 0.5f * site.is_searched) -
                       further_trust * !(site.is_forced | next.is_forced | site.is_searched);
    site.doubt = rough_exp(offset - discounts_[i] + bits) * static_cast<float>(weight > 0);
  }
}

void Assessor::assess(BasisState& state, Weights weights, size_t num_lone) {
  const ErrorModel& model = doubt_.basis_.model();
  const Traits& traits = doubt_.basis_.traits;
  const Sites& sites = doubt_.sites;
  const Tuning& tuning = doubt_.tuning_;
  const int least_rise = tuning.telling_rise * tuning.rise_percent / 100;
  const auto excess_of = [norm = tuning.norm](int weight, int shares) {
    return positive_power(weight - shares, 1, norm);
  };
  // A half that seldom happens alone is no likelier for the other half, which came with it.
  const auto is_tied = [own = model.weights.data(), alone = alone_.data(),
                        rise = tuning.telling_rise](Error error) {
    return alone[error] - own[error] >= rise;
  };
  const auto weight_of = [&, own = model.weights.data()](Error error) {
    return std::max<int>(weights[error], own[error] * is_tied(error));
  };
  for (Site& site : state.sites_in_hand()) {
    site.weight = site.excess = site.boundary = 0;
    site.has_rare_error = site.has_tied_error = false;
  }
  Site* all = state.sites.data();
  const int rare_weight = traits.rare_weight;
  for (size_t i = 0; const Error error : state.correction) {
    Site& clues = all[sites.slice_of_error(error)];
    const int weight = weight_of(error);
    // Decoding one basis after the other can settle on halves that fit together badly.
    if (weights[error] >= rare_weight || weights[error] - model.weights[error] >= least_rise)
      all[sites.site_of_error(error)].has_rare_error = true;
    if (is_tied(error)) all[sites.site_of_error(error)].has_tied_error = true;
    if (traits.has_boundary)
      clues.boundary += static_cast<float>(model.detectors[error].size() == 1);
    clues.weight += static_cast<float>(weight);
    if (i++ < num_lone) clues.excess += excess_of(weight, traits.share_of(model, error));
  }
  if (num_lone == state.correction.size()) return doubt_.set_doubts(state);

  // Two errors are in one cluster if they cancel on a detector.
  const Row rest = Row(state.correction).subspan(num_lone);
  const auto size = static_cast<uint32_t>(rest.size());
  sums_.resize(size);
  size_t num_edges = 0;
  for (uint32_t i = 0; i < size; ++i) {
    sums_[i] = {weight_of(rest[i]), traits.share_of(model, rest[i])};
    num_edges += model.detectors[rest[i]].size();
  }
  auto *const first = quiet_.room_for(num_edges), *end = first;
  model.detectors.for_each_in(rest,
                              [&end, events = state.events.words.data()](Detector d, uint32_t i) {
                                *end = {d, i};
                                end += ~(events[d / 64] >> (d % 64)) & 1;
                              });
  const std::span quiet(first, end);
  clusters_.reset(size);
  for (const auto& [d, i] : quiet) {
    sums_[i].shares -= traits.shares[d];
    clusters_.join(std::min(i, std::exchange(holders_[d], i)), i);
  }
  for (const auto& [d, i] : quiet) {
    holders_[d] = kNone;
    const Sums own = std::exchange(sums_[i], {});
    Sums& root = sums_[clusters_.find(i)];
    root = {root.weight + own.weight, root.shares + own.shares};
  }
  for (uint32_t i = 0; i < size; ++i) {
    state.sites[sites.slice_of_error(rest[i])].excess +=
        excess_of(sums_[i].weight, sums_[i].shares);
  }
  doubt_.set_doubts(state);
}

}  // namespace sinter_peel
