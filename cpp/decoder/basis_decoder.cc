#include "decoder/basis_decoder.h"

#include <utility>

namespace sinter_peel {

BasisDecoder::BasisDecoder(const Setup& setup, size_t basis, const Policy& policy)
    : setup_(setup),
      tuning_(setup.options.tuning),
      number_(basis),
      basis_(setup.bases[basis]),
      risk_(setup.risks[basis]),
      policy_(policy),
      lanes_(setup.arithmetic),
      swapper_(basis_.model(), basis_.low_weight, tuning_.swaps),
      cycles_(basis_.model()),
      osd_(tuning_.search.osd),
      assessor_(risk_,
                setup.coupling ? setup.coupling->weights_alone[basis] : basis_.model().weights) {
  if (setup.options.is_paper) paper_.emplace(basis_.model());
  if (basis_.stars) local_search_.emplace(basis_.model(), *basis_.stars, tuning_.local_search);
  if (basis_.edges) matcher_.emplace(basis_);
}

void BasisDecoder::begin(Interrupt& interrupt) {
  interrupt_ = &interrupt;
  if (std::exchange(edition_, setup_.edition) == setup_.edition) return;
  weights_ = basis_.model().weights;
  informed_weights_.resize(setup_.coupling ? weights_.size() : 0);
  for (Error error = 0; error < informed_weights_.size(); ++error)
    informed_weights_[error] = informed_weight(error);
  attached_ = nullptr;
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

// A solver of the whole basis replaces the evidence of those before it, but for their rivals.
void BasisDecoder::open(BasisState& state, Solver witness) const {
  const bool keeps_rivals = state.solvers_run != 0 && witness < Solver::kCorrelatedBp;
  state.sites.resize(risk_.num_slices());
  for (Site& site : state.sites)
    site = {{}, keeps_rivals ? site.rival_odds : 0, 0, 0, witness, false, false};
}

void BasisDecoder::peel(BasisState& state) {
  if (paper_) {
    const auto outcome = paper_->solve(state.events, state.correction, *interrupt_);
    state.is_valid = outcome != paper::Stages::Outcome::kUnsolved;
    state.stage = outcome == paper::Stages::Outcome::kPeeled ? Stage::kPeel : Stage::kPairs;
    return;
  }
  interrupt_->spend(size_t{state.num_events} * 12 + 4 * risk_.num_slices());
  open(state, Solver::kPeel);
  residual_.words.resize(state.events.words.size() + 1);
  std::ranges::copy(state.events.words, residual_.words.begin());
  candidate_.clear();
  basis_.peeler->peel(residual_, candidate_);
  const bool needs_mending = residual_.any();
  state.is_valid = !needs_mending || mend(state, Solver::kPeel, weights_);
  if (needs_mending)
    state.stage =
        !state.is_valid || local_search_->longest_move() <= 2 ? Stage::kPairs : Stage::kClusters;
  state.correction.swap(candidate_);
  if (!state.is_valid) state.residual = residual_;
  size_t num_lone = state.correction.size();
  if (needs_mending)
    num_lone = state.is_valid && !rematch(state, weights_) ? local_search_->num_kept() : 0;
  assessor_.assess(state, weights_, tuning_.clues.share_percent, num_lone);
}

// BP's priors stop short of such an error's weight, so BP prefers it to three likelier ones.
void BasisDecoder::replace_rare_errors(BasisState& state, std::span<Weight> weights, Solver after) {
  const auto is_rare = [&](Error error) { return weights_[error] >= basis_.traits.rare_weight; };
  if (!state.is_valid || std::ranges::none_of(state.correction, is_rare)) return;
  candidate_ = state.correction;
  std::erase_if(candidate_, is_rare);
  find_residual(state);
  if (mend(state, after, weights)) absorb(state, weights, true);
}

void BasisDecoder::find_residual(const BasisState& state) {
  residual_ = state.events;
  residual_.words.push_back(0);
  basis_.model().flip_detectors(candidate_, residual_);
}

bool BasisDecoder::swap_errors(BasisState& state) {
  constexpr int kLongestSwap = 5;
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
  const int max_steps = policy_.local_search_steps(number_, after, residual_.count());
  if (!local_search_ || max_steps == 0) return false;
  const bool is_valid = local_search_->mend(
      {candidate_, residual_, state.events, weights, basis_.traits.typical_weight, max_steps},
      *interrupt_);
  for (Detector d : local_search_->steps()) ++state.sites[risk_.slice_of(d)].clues[kSteps];
  return is_valid;
}

// Takes the pieces of the candidate that pay, and notes the rivals that it shows.
void BasisDecoder::absorb(BasisState& state, Weights weights, bool is_valid) {
  std::ranges::sort(state.correction);
  std::ranges::sort(candidate_);
  if (state.correction == candidate_) return;
  interrupt_->spend(16 * candidate_.size());
  const auto cycles = cycles_.find(state.correction, candidate_, weights);
  if (state.is_valid) state.residual.words.assign(residual_.words.size(), 0);
  if (!is_valid || !state.is_valid) cycles_.count_detectors(state.residual, residual_);
  const size_t least_logical = policy_.least_logical(number_);
  for (const Cycles::Cycle& cycle : cycles) {
    if (cycle.label == 0 || cycle.size < least_logical || cycle.mended + cycle.broken > 0) continue;
    float& odds = state.sites[risk_.site_of_error(cycle.first)].rival_odds;
    odds = std::max(odds, static_cast<float>(odds_of_weight(std::abs(cycle.change))));
  }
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
  for (Site& site : state.sites)
    site = {site.clues, 0,    0, 0, state.correction.size() > 2 ? site.witness : Solver::kLookUp,
            false,      false};
  state.sites[risk_.site_of_error(state.correction[0])].rival_odds =
      static_cast<float>(odds[1] / odds[0]);
  assessor_.assess(state, weights_, tuning_.clues.share_percent);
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
  return swaps + matcher_->add_up_strings(state.correction, 1, *interrupt_);
}

// Given that the other basis has none of its partners.
Weight BasisDecoder::informed_weight(Error error) const {
  const int rise = setup_.coupling->weights_alone[number_][error] - weights_[error];
  const int weight = weights_[error] + std::min(tuning_.informed.max_rise,
                                                rise * tuning_.informed.rise_percent / 100);
  return static_cast<Weight>(std::min<int>(weight, kImpossibleWeight));
}

// Given that the other basis has an error, each error that it is linked to is far likelier.
std::span<Weight> BasisDecoder::inform(const Shot& shot) {
  const Coupling& coupling = *setup_.coupling;
  for (Error other : shot.states[!number_].correction) {
    for (uint32_t number : coupling.links_of[!number_][other]) {
      const Coupling::Link& link = coupling.links[number];
      const int given = std::max(0, link.weight - coupling.own_weight(!number_, other)) +
                        tuning_.informed.least_weight;
      Weight& weight = informed_weights_[link.halves[number_]];
      if (given >= weight || link.weight == kImpossibleWeight) continue;
      informed_.emplace_back(link.halves[number_], weight);
      weight = static_cast<Weight>(given);
    }
  }
  interrupt_->spend(4 * informed_.size());
  return informed_weights_;
}

void BasisDecoder::forget_informed() {
  for (; !informed_.empty(); informed_.pop_back())
    informed_weights_[informed_.back().first] = informed_.back().second;
}

void BasisDecoder::pose_lane(Solver leg, const Shot& shot, uint32_t lane) {
  const Weights priors = leg == Solver::kCorrelatedBp ? inform(shot) : weights_;
  for (Error error : shot.priors.errors[number_]) lanes_.set_prior(error, lane, priors[error]);
  for (const auto& [error, old] : informed_) lanes_.set_prior(error, lane, priors[error]);
  forget_informed();
  if (leg != Solver::kMemoryBp) return;
  const int extra = tuning_.legs.handicap * basis_.traits.typical_weight / 100;
  for (Error error : shot.states[number_].correction)
    lanes_.set_prior(error, lane, static_cast<Weight>(weights_[error] + extra));
}

void BasisDecoder::run_leg(Solver leg, std::span<Shot* const> shots) {
  const bool is_informed = leg == Solver::kCorrelatedBp;
  const Weights priors = is_informed ? informed_weights_ : weights_;
  if (std::exchange(attached_, priors.data()) != priors.data())
    lanes_.attach(basis_.graph, priors, basis_.traits.rare_weight);
  std::array<const BitSet*, kLanes> events{};
  for (size_t lane = 0; lane < shots.size(); ++lane)
    events[lane] = &shots[lane]->states[number_].events;
  lanes_.pose(std::span(events).first(shots.size()));
  lanes_.start(Start::kFresh, leg == Solver::kBp ? Memory{} : setup_.arithmetic.steady_memory());
  for (uint32_t lane = 0; lane < shots.size(); ++lane) {
    const Overlay::Laid laid(shots[lane]->priors.overlay);
    pose_lane(leg, *shots[lane], lane);
  }
  lanes_.iterate(policy_.iterations(number_, leg), *interrupt_);
  for (size_t lane = 0; lane < shots.size(); ++lane) decided_[lane].clear();
  for (const auto [error, lanes] : lanes_.decisions())
    for_each_bit(lanes, [&, f = error](uint32_t lane) { decided_[lane].push_back(f); });
}

void BasisDecoder::finish_leg(Solver leg, Shot& shot, uint32_t lane) {
  BasisState& state = shot.states[number_];
  const bool is_informed = leg == Solver::kCorrelatedBp;
  const std::span<Weight> weights = is_informed ? inform(shot) : weights_;
  lane_ = lane;
  open(state, leg);
  candidate_ = decided_[lane];
  find_residual(state);
  interrupt_->spend(40 * candidate_.size() + 8 * risk_.num_slices());
  const bool is_valid = !residual_.any() || mend(state, leg, weights);
  if (state.solvers_run == 0) {
    state.correction.swap(candidate_);
    state.residual = residual_;
    state.is_valid = is_valid;
  } else {
    absorb(state, weights, is_valid);
  }
  replace_rare_errors(state, weights, leg);
  rematch(state, weights);
  if (!is_informed) swap_errors(state);
  for (Error error : state.correction) {
    const auto size = static_cast<int>(basis_.model().detectors[error].size());
    const int doubt =
        lanes_.marginal(error, lane) - tuning_.bp.mean_prior + size * tuning_.clues.sure_message;
    state.sites[risk_.slice_of_error(error)].clues[kHesitation] +=
        static_cast<float>(std::max(0, doubt)) / 16;
  }
  state.stage = is_informed ? Stage::kCorrelated : Stage::kBp;
  assessor_.assess(
      state, weights,
      is_informed ? tuning_.clues.informed_share_percent : tuning_.clues.share_percent);
  forget_informed();
}

Weights BasisDecoder::marginals() {
  if (lane_ == kNone) return {};
  lanes_.read_marginals({lane_, lane_ + 1}, marginals_);
  return marginals_;
}

void BasisDecoder::finish_search(BasisState& state) {
  const bool is_rematched = rematch(state, weights_);
  if (swap_errors(state) || is_rematched)
    assessor_.assess(state, weights_, tuning_.clues.share_percent);
}

void BasisDecoder::assess(Shot& shot, bool is_informed) {
  BasisState& state = shot.states[number_];
  interrupt_->spend(16 * state.correction.size());
  assessor_.assess(
      state, is_informed ? inform(shot) : weights_,
      is_informed ? tuning_.clues.informed_share_percent : tuning_.clues.share_percent);
  forget_informed();
}

// On the whole basis, so that it misses no solution.
void BasisDecoder::run_osd(BasisState& state, bool only_possible) {
  const ErrorModel& model = basis_.model();
  if (marginals().empty()) {
    marginals_ = weights_;
    for (Error error : state.correction)
      marginals_[error] = static_cast<Weight>(-marginals_[error]);
  }
  usable_.clear();
  for (Error error = 0; error < model.num_errors(); ++error) {
    if (only_possible && weights_[error] == kImpossibleWeight) continue;
    marginals_[usable_.size()] = marginals_[error];
    usable_.push_back(error);
  }
  const Osd::Problem problem{weights_, usable_, marginals_, basis_.graph.num_checks()};
  const bool is_valid = osd_.solve(model, problem, state.events, candidate_, *interrupt_);
  if (only_possible && !is_valid) return;
  state.correction.swap(candidate_);
  state.is_valid = is_valid;
  state.stage = is_valid ? Stage::kOsd : Stage::kUnsolved;
  assessor_.assess(state, weights_, tuning_.clues.share_percent);
}

}  // namespace sinter_peel
