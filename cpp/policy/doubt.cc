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

// The trial says most of the first solvers, which can be stuck. Later ones are completed by OSD.
void Doubt::set_doubts(BasisState& state) const {
  const bool is_early =
      !state.is_restarted() && !state.is_informed() && !state.has_run(Solver::kSearch);
  const float offset =
      offset_ - trust_ * (is_early && !state.is_matched() ? tuning_.early_trust : 1);
  const float root = 1 / tuning_.norm;
  for (uint32_t i = state.slices.begin; i < std::min(state.slices.end, sites.num_sites()); ++i) {
    Site& site = state.sites[i];
    const Site& next = state.sites[i + 1];
    const float weight = site.weight + next.weight;
    const float excess = least_excess_ + rough_power(site.excess + next.excess, root);
    const float steps = site.steps + next.steps, hesitation = site.hesitation + next.hesitation;
    const float struggle = steps + hesitation == 0
                               ? 0
                               : tuning_.steps_power * rough_log(1 + steps) +
                                     rough_log(1 + rough_power(hesitation, root));
    // Only a leg reports a struggle, so it counts half once a search has looked too.
    const float bits = tuning_.weight_power * rough_log(1 + weight) +
                       tuning_.excess_power * rough_log(excess) +
                       tuning_.boundary_power * rough_log(1 + site.boundary + next.boundary) +
                       (site.is_searched ? struggle / 2 : struggle);
    site.doubt = weight > 0 ? rough_exp(offset - discounts_[i] + bits) : 0;
  }
}

void Assessor::assess(BasisState& state, Weights weights, size_t num_lone) {
  const ErrorModel& model = doubt_.basis_.model();
  const Traits& traits = doubt_.basis_.traits;
  const Sites& sites = doubt_.sites;
  const Tuning& tuning = doubt_.tuning_;
  const int least_rise = tuning.telling_rise * tuning.rise_percent / 100;
  const auto excess_of = [&](int weight, int shares) {
    return weight > shares ? rough_power(static_cast<float>(weight - shares), tuning.norm) : 0;
  };
  // A half that seldom happens alone is no likelier for the other half, which came with it.
  const auto weight_of = [&](Error error) {
    const Weight own = model.weights[error];
    const bool is_tied = weights[error] < own && alone_[error] - own >= tuning.telling_rise;
    return is_tied ? own : weights[error];
  };
  for (Site& site : state.sites_in_hand()) {
    site.weight = site.excess = site.boundary = 0;
    site.has_rare_error = site.has_tied_error = false;
  }
  for (size_t i = 0; i < state.correction.size(); ++i) {
    const Error error = state.correction[i];
    Site& clues = state.sites[sites.slice_of_error(error)];
    const int weight = weight_of(error);
    Site& site = state.sites[sites.site_of_error(error)];
    // Decoding one basis after the other can settle on halves that fit together badly.
    if (weights[error] >= traits.rare_weight || weights[error] - model.weights[error] >= least_rise)
      site.has_rare_error = true;
    site.has_tied_error |= alone_[error] - model.weights[error] >= tuning.telling_rise;
    clues.boundary += traits.has_boundary && model.detectors[error].size() == 1;
    clues.weight += static_cast<float>(weight);
    clues.excess += excess_of(i < num_lone ? weight : 0, traits.share_of(model, error));
  }
  if (num_lone == state.correction.size()) return doubt_.set_doubts(state);

  // Two errors are in one cluster if they cancel on a detector.
  const Row rest = Row(state.correction).subspan(num_lone);
  const auto size = static_cast<uint32_t>(rest.size());
  size_t num_quiet = 0;
  sums_.resize(size);
  for (uint32_t i = 0; i < size; ++i) {
    const Row detectors = model.detectors[rest[i]];
    sums_[i] = {weight_of(rest[i]), traits.share_of(model, rest[i])};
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
    state.sites[sites.slice_of_error(rest[i])].excess +=
        excess_of(sums_[i].weight, sums_[i].shares);
  }
  doubt_.set_doubts(state);
}

}  // namespace sinter_peel
