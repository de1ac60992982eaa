#include "decoder/basis_decoder.h"

#include <utility>

namespace sinter_peel {

BasisDecoder::BasisDecoder(const Setup& setup, size_t basis, const Policy& policy)
    : setup_(setup),
      tuning_(setup.options.tuning),
      number_(basis),
      basis_(setup.bases[basis]),
      sites_(setup.doubts[basis].sites),
      policy_(policy),
      lanes_(setup.arithmetic, basis_.graph),
      swapper_(basis_.model(), basis_.low_weight, tuning_),
      cycles_(basis_.model()),
      osd_(setup.arithmetic),
      assessor_(setup.doubts[basis],
                setup.coupling ? setup.coupling->weights_alone[basis] : basis_.model().weights) {
  if (setup.options.is_paper) paper_.emplace(basis_.model());
  if (basis_.peeler) peeler_.emplace(basis_.model(), *basis_.peeler, setup.arithmetic.kernel);
  if (setup.coupling)
    savings_.resize(setup.bases[!basis].model().num_errors(), Informed::kNoSaving);
  if (basis_.stars) local_search_.emplace(basis_.model(), *basis_.stars, tuning_);
  if (basis_.edges) matcher_.emplace(basis_);
}

void BasisDecoder::begin(Interrupt& interrupt, const Shots* shots) {
  interrupt_ = &interrupt;
  if (peeler_) peeler_->begin(shots);
  if (std::exchange(edition_, setup_.edition) == setup_.edition) return;
  weights_ = basis_.model().weights;
  informed_weights_.resize(setup_.coupling ? weights_.size() : 0);
  for (Error error = 0; error < informed_weights_.size(); ++error)
    informed_weights_[error] = informed_weight(error);
  prepared_leg_.reset();
  mean_weights_ = {};
  note_new_weights();
}

void BasisDecoder::reweigh(Row errors, Overlay& overlay) {
  for (Error error : errors) {
    overlay.edit(weights_[error]) = basis_.model().weights[error];
    if (setup_.coupling) overlay.edit(informed_weights_[error]) = informed_weight(error);
  }
}

void BasisDecoder::note_new_weights() {
  swapper_.note_new_weights();
  quiet_gaps_.reset();
  if (free_rivals_) free_rivals_->note_new_weights();
}

// The steps of the local search are those of the latest start.
void BasisDecoder::open(BasisState& state, bool keeps_rivals) {
  if (state.solvers_run == 0) std::ranges::fill(state.sites_in_hand(), Site{});
  for (Site& site : state.sites_in_hand()) {
    site.steps = site.hesitation = 0;
    site.dissents = false;
    if (!keeps_rivals) site.rival_odds = 0;
  }
}

void BasisDecoder::count_start(BasisState& state, Solver solver) {
  const float worth = policy_.worth(solver);
  for (Site& site : state.sites_in_hand()) site.agreement += site.dissents ? 0 : worth;
}

void BasisDecoder::peel(BasisState& state, size_t shot) {
  if (paper_) {
    const auto outcome = paper_->solve(state.events, state.correction, *interrupt_);
    state.is_valid = outcome != paper::Stages::Outcome::kUnsolved;
    state.stage = outcome == paper::Stages::Outcome::kPeeled ? Stage::kPeel : Stage::kPairs;
    return;
  }
  interrupt_->spend(size_t{state.num_events} * 12 + 4 * sites_.num_slices());
  open(state, false);
  peeler_->peel(shot, state.events, state.num_events, residual_, candidate_);
  const bool needs_mending = residual_.any();
  state.is_valid = !needs_mending || mend(state, Solver::kPeel, weights_);
  if (needs_mending)
    state.stage =
        !state.is_valid || local_search_->longest_move() <= 2 ? Stage::kPairs : Stage::kClusters;
  state.correction.swap(candidate_);
  count_start(state, Solver::kPeel);
  if (!state.is_valid) state.residual = residual_;
  size_t num_lone = state.correction.size();
  if (needs_mending)
    num_lone = state.is_valid && !rematch(state, weights_) ? local_search_->num_kept() : 0;
  assessor_.assess(state, weights_, num_lone);
}

bool BasisDecoder::has_rare_errors(const BasisState& state) const {
  return state.is_valid &&
         std::ranges::any_of(state.correction, [&](Error error) { return basis_.is_rare(error); });
}

// BP's priors stop short of such an error's weight, so BP prefers it to three likelier ones.
void BasisDecoder::replace_rare_errors(BasisState& state, std::span<Weight> weights, Solver after) {
  if (!has_rare_errors(state)) return;
  candidate_ = state.correction;
  std::erase_if(candidate_, [&](Error error) { return basis_.is_rare(error); });
  find_residual(state);
  if (mend(state, after, weights)) absorb(state, weights, true);
}

void BasisDecoder::find_residual(const BasisState& state) {
  residual_ = state.events;
  residual_.words.push_back(0);
  basis_.model().flip_detectors(candidate_, residual_);
}

bool BasisDecoder::swap_errors(BasisState& state) {
  constexpr int kLongestSwap = 3 + 2;  // A triple for a pair.
  if (!state.is_valid || basis_.distance.errors > kLongestSwap) return false;
  const uint64_t hash = hash_of_set(state.correction);
  if (std::exchange(state.swapped_hash, hash) == hash) return false;
  const SparseRows& swaps = swapper_.find(state.correction, basis_.distance.errors, *interrupt_);
  for (uint32_t i = 0; i < swaps.size(); ++i) {
    candidate_ = state.correction;
    candidate_.insert(candidate_.end(), swaps[i].begin(), swaps[i].end());
    cancel_pairs(candidate_);
    absorb(state, weights_, true);
  }
  return swaps.size() > 0;
}

bool BasisDecoder::mend(BasisState& state, Solver after, std::span<Weight> weights) {
  const int max_steps = policy_.local_search_steps(number_, state.slices, after, residual_.count());
  if (!local_search_ || max_steps == 0) return false;
  const bool is_valid = local_search_->mend(
      {candidate_, residual_, state.events, weights, basis_.traits.typical_weight, max_steps},
      *interrupt_);
  for (Detector d : local_search_->steps()) ++state.sites[sites_.slice_of(d)].steps;
  return is_valid;
}

void BasisDecoder::note_cycles(BasisState& state, std::span<const Cycles::Cycle> cycles) const {
  for (const Cycles::Cycle& cycle : cycles) {
    const bool is_rival =
        cycle.mended + cycle.broken == 0 && policy_.leads_to_rival(number_, cycle);
    if (!is_rival && cycle.broken == 0) continue;
    const uint32_t first = std::max(1u, sites_.slice_of(cycle.lowest)) - 1;
    for (uint32_t i = first; i <= sites_.site_of(cycle.highest); ++i) {
      state.sites[i].dissents = true;
      if (is_rival && cycle.change < 0) state.sites[i].agreement = 0;
    }
    if (!is_rival) continue;
    float& odds =
        state.sites[sites_.site_of(std::midpoint(cycle.lowest, cycle.highest))].rival_odds;
    odds = std::max(odds, static_cast<float>(odds_of_weight(std::abs(cycle.change))));
  }
}

// Takes the pieces of the candidate that pay, and notes the rivals that it shows.
void BasisDecoder::absorb(BasisState& state, Weights weights, bool is_valid) {
  sort_appended(state.correction);
  sort_appended(candidate_);
  if (state.correction == candidate_) return;
  interrupt_->spend(16 * candidate_.size());
  const auto cycles = cycles_.find(state.correction, candidate_, weights);
  if (state.is_valid) state.residual.words.assign(residual_.words.size(), 0);
  if (!is_valid || !state.is_valid) cycles_.count_detectors(state.residual, residual_);
  note_cycles(state, cycles);
  const auto pays = [&](const Cycles::Cycle& cycle) {
    return cycle.mended != cycle.broken ? cycle.mended > cycle.broken : cycle.change < 0;
  };
  cycles_.take(state.correction, pays, merged_);
  state.correction.swap(merged_);
  if (state.is_valid) return;
  basis_.model().flip_detectors(cycles_.taken(), state.residual);
  state.is_valid = !state.residual.any();
}

void BasisDecoder::look_up(BasisState& state) {
  const ErrorModel& model = basis_.model();
  interrupt_->spend(100);
  small_.clear();
  int64_t least = state.is_valid ? total_of(weights_, state.correction) : INT64_MAX;
  if (state.is_valid && state.correction.size() > 2)
    small_.emplace_back(least, model.label_of(state.correction));
  bool has_variants = false;
  basis_.low_weight.for_each(state.events, [&](Row correction) {
    for (Error error : correction) has_variants |= basis_.projection.odds_of_variants(error) > 0;
    const int64_t weight =
        small_.emplace_back(total_of(weights_, correction), model.label_of(correction)).first;
    if (weight >= least) return;
    least = weight;
    state.correction.assign(correction.begin(), correction.end());
    state.is_valid = true;
  });
  if (state.correction.size() > 2 && small_.size() <= 1) return;
  if (!state.is_valid) return;
  const uint64_t label = model.label_of(state.correction);
  std::array<double, 2> odds{};
  for (const auto& [weight, own] : small_) odds[own != label] += odds_of_weight(weight - least);
  state.has_small_rival = odds[1] > 0 || has_variants;
  // Between two small corrections, only the other basis can still decide.
  const bool is_small = state.correction.size() <= 2;
  for (Site& site : state.sites_in_hand()) {
    site.rival_odds = 0;
    site.agreement += is_small ? policy_.worth(Solver::kLookUp) : 0;
  }
  state.sites[sites_.site_of_error(state.correction[0])].rival_odds =
      static_cast<float>(odds[1] / odds[0]);
  assessor_.assess(state, weights_);
}

std::optional<FreeRivals::Sum> BasisDecoder::add_up_free(const BasisState& state) {
  if (!free_rivals_) free_rivals_.emplace(basis_.model(), setup_.heralds);
  return free_rivals_->add_up(state.correction, state.events, *interrupt_);
}

// Rivals that differ by a few errors or by a string, with no account of the other basis. But for
// those of one error, finding them costs as much as a leg.
double BasisDecoder::add_up_near(const BasisState& state) {
  if (!state.is_valid || state.is_informed()) return 0;
  const int distance = basis_.distance.errors;
  const double singles = swapper_.add_up_singles(state.correction, distance, *interrupt_);
  if (!state.has_run(Solver::kBp)) return singles;
  const double swaps = singles + swapper_.add_up(state.correction, distance, *interrupt_);
  if (!matcher_) return swaps;
  matcher_->weigh(weights_, state.events, {});
  return swaps + matcher_->add_up_strings(state.correction, *interrupt_);
}

// Swaps know nothing of the other basis.
void BasisDecoder::finish_search(Shot& shot) {
  BasisState& state = shot.states[number_];
  const bool is_informed = state.is_informed();
  if (is_informed && !matcher_) return;
  const Informed given(*this, others(shot, is_informed));
  const bool is_rematched = rematch(state, given.weights);
  if ((!is_informed && swap_errors(state)) || is_rematched) assessor_.assess(state, given.weights);
}

void BasisDecoder::weigh_with_partners(Shot& shot) {
  count_start(shot.states[number_], Solver::kPartners);
  assess(shot, true);
  shot.needed[number_] |=
      std::ranges::any_of(shot.states[number_].sites_in_hand(), &Site::has_rare_error);
}

void BasisDecoder::assess(Shot& shot, bool is_informed) {
  BasisState& state = shot.states[number_];
  interrupt_->spend(16 * state.correction.size());
  assessor_.assess(state, Informed(*this, others(shot, is_informed), state.correction).weights);
}

// On the whole basis, so that it misses no solution.
void BasisDecoder::run_osd(BasisState& state, bool only_possible) {
  const ErrorModel& model = basis_.model();
  if (marginals({0, model.num_errors()}).empty()) {
    marginals_ = weights_;
    for (Error error : state.correction)
      marginals_[error] = static_cast<Weight>(-marginals_[error]);
  }
  usable_.clear();
  std::vector<Weight> usable_weights;
  for (Error error = 0; error < model.num_errors(); ++error) {
    if (only_possible && weights_[error] == kImpossibleWeight) continue;
    marginals_[usable_.size()] = marginals_[error];
    usable_.push_back(error);
    usable_weights.push_back(weights_[error]);
  }
  const Osd::Problem problem{usable_, usable_weights, marginals_};
  const bool is_valid = osd_.solve(model, problem, state.events, candidate_, *interrupt_);
  if (only_possible && !is_valid) return;
  state.correction.swap(candidate_);
  state.is_valid = is_valid;
  state.stage = is_valid ? Stage::kOsd : Stage::kUnsolved;
  // A search that found no correction at all can now improve this one.
  for (Site& site : only_possible ? std::span<Site>() : state.sites_in_hand()) {
    site.is_forced = true;
    site.is_spent = !is_valid;
  }
  assessor_.assess(state, weights_);
}

}  // namespace sinter_peel
