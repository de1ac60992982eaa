#include "decoder/basis_decoder.h"

#include <utility>

#include "base/rough_log.h"

namespace sinter_peel {
namespace {

constexpr int16_t kNoSaving = -2 * kImpossibleWeight;

}  // namespace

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
  if (setup.coupling) savings_.resize(setup.bases[!basis].model().num_errors(), kNoSaving);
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

// Given that the other basis has none of its partners.
Weight BasisDecoder::informed_weight(Error error) const {
  const int rise = setup_.coupling->weights_alone[number_][error] - weights_[error];
  const int weight =
      weights_[error] + std::min(basis_.traits.typical_weight, rise) * tuning_.rise_percent / 100;
  return static_cast<Weight>(std::min<int>(weight, kImpossibleWeight));
}

BasisDecoder::Informed::Informed(BasisDecoder& decoder, std::optional<Row> others,
                                 std::optional<Row> own)
    : weights(others ? decoder.informed_weights_ : decoder.weights_), decoder_(decoder) {
  if (others) own ? look_for(*others, *own) : follow(*others);
}

void BasisDecoder::Informed::look_for(Row others, Row own) {
  const Coupling& coupling = *decoder_.setup_.coupling;
  const size_t basis = decoder_.number_;
  int16_t* savings = decoder_.savings_.data();
  for (Error other : others) savings[other] = coupling.own_weight(!basis, other);
  if (decoder_.overwritten_.size() < own.size()) decoder_.overwritten_.resize(2 * own.size());
  for (Error error : own) {
    int least = kImpossibleWeight;
    coupling.for_each_link(basis, error, [&](Error other, int link) {
      least = std::min(least, link - savings[other]);
    });
    decoder_.overwritten_[num_saved_++] = {error, weights[error]};
    weights[error] = static_cast<Weight>(
        std::min<int>(weights[error], std::max(0, least) + decoder_.tuning_.partner_weight));
  }
  for (Error other : others) savings[other] = kNoSaving;
  decoder_.interrupt_->spend(16 * own.size());
}

// Given that the other basis has an error, each error that it is linked to is far likelier.
void BasisDecoder::Informed::follow(Row others) {
  const Coupling& coupling = *decoder_.setup_.coupling;
  const size_t basis = !decoder_.number_;
  const int least = decoder_.tuning_.partner_weight;
  size_t count = 0;
  for (Error other : others) count += coupling.partners[basis][other].size();
  if (decoder_.overwritten_.size() < count) decoder_.overwritten_.resize(2 * count);
  std::pair<Error, Weight>* saved = decoder_.overwritten_.data();
  for (Error other : others) {
    const int own = coupling.own_weight(basis, other);
    coupling.for_each_link(basis, other, [&](Error error, int link) {
      const int given = link == kImpossibleWeight ? link : std::max(0, link - own) + least;
      *saved++ = {error, weights[error]};
      weights[error] = static_cast<Weight>(std::min<int>(weights[error], given));
    });
  }
  decoder_.interrupt_->spend(2 * (num_saved_ = count));
}

BasisDecoder::Informed::~Informed() {
  for (size_t i = num_saved_; i-- > 0;)
    weights[decoder_.overwritten_[i].first] = decoder_.overwritten_[i].second;
}

void BasisDecoder::start_leg(Solver leg, std::span<Shot* const> shots, bool is_alone,
                             const BasisDecoder* lender) {
  const bool is_joint = leg != Solver::kBp;
  int& mean = mean_weights_[is_joint];
  if (mean == 0 && is_joint)
    mean = Unit::mean_weight(setup_.coupling->model.weights, setup_.bases[0].traits.rare_weight);
  if (mean == 0) mean = Unit::mean_weight(weights_, basis_.traits.rare_weight);
  if (std::exchange(prepared_leg_, leg) != leg)
    lanes_.set_priors(leg == Solver::kInformedBp ? informed_weights_ : weights_, mean);
  std::array<const BitSet*, kMostLanes> events{};
  for (size_t lane = 0; lane < shots.size(); ++lane)
    events[lane] = &shots[lane]->states[number_].events;
  const Range slices = shots[0]->states[number_].slices;
  const auto first_check = [&](uint32_t slice) {
    const std::vector<Detector>& all = basis_.graph.detectors;
    return static_cast<uint32_t>(std::ranges::lower_bound(all, slice * setup_.slice_width) -
                                 all.begin());
  };
  const Section part{sites_.errors_of(slices),
                     {first_check(slices.begin), first_check(slices.end + 1)}};
  lanes_.pose(std::span(events).first(shots.size()), part, is_alone);
  lanes_.start();
  for (uint32_t lane = 0; lane < shots.size(); ++lane) {
    const Overlay::Laid laid(shots[lane]->priors.overlay);
    const Informed given(
        *this, lender ? lender->decisions(lane) : others(*shots[lane], leg == Solver::kInformedBp));
    for (Error error : shots[lane]->priors.errors[number_])
      lanes_.set_prior(error, lane, given.weights[error]);
    for (const auto& [error, old] : given.changed())
      lanes_.set_prior(error, lane, given.weights[error]);
  }
}

void BasisDecoder::run_leg(Solver leg, std::span<Shot* const> shots, bool is_alone,
                           const BasisDecoder* lender) {
  start_leg(leg, shots, is_alone, lender);
  lanes_.iterate(policy_.iterations(number_, Solver::kBp), *interrupt_);
  read_decisions();
}

void BasisDecoder::read_decisions() {
  for (std::vector<Error>& errors : decided_) errors.clear();
  for (const auto [error, lanes] : lanes_.decisions())
    for_each_bit(lanes, [&, f = error](uint32_t lane) { decided_[lane].push_back(f); });
}

// OSD around each run of slices in which the candidate leaves events, so that the cost goes with
// the length of a shot. False if some are still left.
bool BasisDecoder::complete(BasisState& state, Weights weights) {
  constexpr uint32_t kReach = 2;  // The errors that share a detector with one on an event.
  const ErrorModel& model = basis_.model();
  const uint32_t width = setup_.slice_width, end = state.slices.end;
  const auto has_events = [&](uint32_t slice) {
    return residual_.count_in({slice * width, (slice + 1) * width}) > 0;
  };
  for (uint32_t first = state.slices.begin, last = first; first < end; first = ++last) {
    if (!has_events(first)) continue;
    for (uint32_t i = first; i < std::min(end, last + 2 * kReach + 1); ++i) {
      if (!has_events(i)) continue;
      state.sites[last = i].steps += static_cast<float>(tuning_.move_steps) / 4;
      state.sites[i].is_forced = true;
    }
    const Range slices{std::max(first, state.slices.begin + kReach) - kReach,
                       std::min(end, last + kReach)};
    const Range errors = sites_.errors_of(slices);
    syndrome_.words.assign(residual_.words.size(), 0);
    residual_.for_each([&](Detector d) {
      if (slices.has(sites_.slice_of(d))) syndrome_.set(d);
    });
    const auto is_inside = [&](Error error) { return errors.has(error); };
    for (const Error& error : candidate_) {
      if (is_inside(error)) model.flip_detectors({&error, 1}, syndrome_);
    }
    const Osd::Problem problem{errors.of(Row(basis_.graph.errors)), errors.of(weights),
                               errors.of(marginals(errors))};
    if (!osd_.solve(model, problem, syndrome_, merged_, *interrupt_)) continue;
    std::erase_if(candidate_, is_inside);
    candidate_.insert(candidate_.end(), merged_.begin(), merged_.end());
  }
  find_residual(state);
  return !residual_.any();
}

// Makes the lane's errors the candidate, and mends it.
bool BasisDecoder::read_lane(BasisState& state, Solver leg, uint32_t lane,
                             std::optional<Row> others) {
  lane_ = lane;
  candidate_ = decided_[lane];
  find_residual(state);
  interrupt_->spend(40 * candidate_.size() + 8 * state.slices.size());
  bool is_valid = !residual_.any();
  if (!is_valid) {
    const Informed given(*this, others);
    is_valid = mend(state, leg, given.weights) ||
               (leg != Solver::kBp && (complete_strings(state) || complete(state, given.weights)));
  }
  for (Error error : candidate_) {
    const auto size = static_cast<int>(basis_.model().detectors[error].size());
    const int doubt =
        lanes_.marginal(error, lane) - tuning_.mean_prior + size * tuning_.sure_message;
    state.sites[sites_.slice_of_error(error)].hesitation +=
        positive_power(doubt, 1 / static_cast<float>(tuning_.mean_prior), tuning_.norm);
  }
  if (state.solvers_run != 0) return is_valid;
  state.correction = candidate_;
  state.residual = residual_;
  return state.is_valid = is_valid;
}

void BasisDecoder::finish_leg(BasisState& state, uint32_t lane, std::optional<Row> others) {
  open(state, true);
  // The other basis's decisions may be wrong, so only the whole model may prefer a heavier
  // correction.
  absorb(state, weights_, read_lane(state, Solver::kBp, lane, others));
  replace_rare_errors(state, weights_, Solver::kBp);
  rematch(state, weights_);
  swap_errors(state);
  state.stage = Stage::kBp;
  state.note_run(Solver::kBp);
  count_start(state, Solver::kBp);
  assessor_.assess(state, Informed(*this, others, state.correction).weights);
}

Row BasisDecoder::propose(BasisState& state, uint32_t lane, Row others) {
  open(state, state.is_informed());
  const bool is_valid = read_lane(state, Solver::kCorrelatedBp, lane, others);
  if (!state.is_valid) {
    absorb(state, weights_, is_valid);
    candidate_ = state.correction;
  }
  sort_appended(state.correction);
  sort_appended(candidate_);
  if (is_valid || !state.is_valid || candidate_ == state.correction) return candidate_;
  const auto cycles = cycles_.find(state.correction, candidate_, weights_);
  state.residual.words.assign(residual_.words.size(), 0);
  cycles_.count_detectors(state.residual, residual_);
  for (const Cycles::Cycle& cycle : cycles) {
    if (cycle.broken > 0) note_cycles(state, {&cycle, 1});
  }
  cycles_.take(
      state.correction, [](const Cycles::Cycle& cycle) { return cycle.broken == 0; }, candidate_);
  return candidate_;
}

void BasisDecoder::conclude(Shot& shot) {
  BasisState& state = shot.states[number_];
  state.note_run(Solver::kCorrelatedBp);
  state.stage = std::max(state.stage, Stage::kCorrelated);
  if (!shot.needed[number_]) return;
  if (matcher_ || has_rare_errors(state)) {
    const Informed given(*this, others(shot));
    replace_rare_errors(state, given.weights, Solver::kCorrelatedBp);
    rematch(state, given.weights);
  }
  count_start(state, Solver::kCorrelatedBp);
  assess(shot, true);
}

Weights BasisDecoder::marginals(Range errors) {
  if (lane_ == kNone) return {};
  lanes_.read_marginals(lane_, errors, marginals_);
  return marginals_;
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
  assessor_.assess(state, weights_);
}

}  // namespace sinter_peel
