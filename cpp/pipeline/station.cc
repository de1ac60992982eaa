#include "pipeline/station.h"

#include <utility>

namespace sinter_peel {

Station::Station(const Setup& setup, size_t basis, const Policy& policy)
    : setup_(setup),
      tuning_(setup.options.tuning),
      number_(basis),
      basis_(setup.bases[basis]),
      risk_(setup.risks[basis]),
      policy_(policy),
      lanes_(setup.arithmetic),
      swapper_(basis_.model(), basis_.small_errors, tuning_.swaps),
      cycles_(basis_.model()),
      osd_(tuning_.search.osd),
      assessor_(risk_) {
  if (setup.options.early == Early::kPaper) paper_.emplace(basis_.model());
  if (basis_.stars) mender_.emplace(basis_.model(), *basis_.stars, tuning_.mender);
  if (basis_.strings) rematcher_.emplace(basis_.model(), *basis_.strings);
}

void Station::begin(bool uses_coupling, Interrupt& interrupt) {
  uses_coupling_ = uses_coupling;
  interrupt_ = &interrupt;
  if (std::exchange(edition_, setup_.edition) != setup_.edition) {
    weights_ = basis_.model().weights;
    informed_weights_.clear();
    attached_ = nullptr;
    note_new_weights();
  }
  if (!uses_coupling || !informed_weights_.empty()) return;
  for (Fault fault = 0; fault < weights_.size(); ++fault)
    informed_weights_.push_back(informed_weight(fault));
}

void Station::reweigh(Row faults, Overlay& overlay) {
  for (Fault fault : faults) {
    overlay.edit(weights_[fault]) = basis_.model().weights[fault];
    if (uses_coupling_) overlay.edit(informed_weights_[fault]) = informed_weight(fault);
  }
}

void Station::note_new_weights() {
  swapper_.note_new_weights();
  if (rematcher_) rematcher_->note_new_weights();
  if (free_rivals_) free_rivals_->note_new_weights();
}

// A solver of the whole basis replaces the evidence of those before it, but for their rivals.
void Station::open(Half& half, Solver witness) const {
  const bool keeps_rivals = half.solvers_run != 0 && witness != Solver::kInformedLeg;
  half.sites.resize(risk_.num_slices());
  for (Site& site : half.sites)
    site = {{}, keeps_rivals ? site.rival_odds : 0, 0, 0, witness, false, false};
}

void Station::peel(Half& half) {
  if (paper_) {
    const auto outcome = paper_->solve(half.events, half.answer, *interrupt_);
    half.is_valid = outcome != paper::Stages::Outcome::kUnsolved;
    half.stage = outcome == paper::Stages::Outcome::kPeeled ? Stage::kPeel : Stage::kPairs;
    return;
  }
  interrupt_->spend(size_t{half.num_events} * 12 + 4 * risk_.num_slices());
  open(half, Solver::kPeel);
  residual_.words.resize(half.events.words.size() + 1);
  std::ranges::copy(half.events.words, residual_.words.begin());
  candidate_.clear();
  basis_.peeler->peel(residual_, candidate_);
  const bool needs_mending = residual_.any();
  half.is_valid = !needs_mending || mend(half, Solver::kPeel, weights_);
  if (needs_mending)
    half.stage = !half.is_valid || mender_->longest_move() <= 2 ? Stage::kPairs : Stage::kClusters;
  half.answer.swap(candidate_);
  if (!half.is_valid) half.residual = residual_;
  size_t num_lone = half.answer.size();
  if (needs_mending)
    num_lone = half.is_valid && !rematch(half, weights_, Solver::kPeel) ? mender_->num_kept() : 0;
  assessor_.assess(half, weights_, tuning_.clues.share_percent, num_lone);
}

bool Station::rematch(Half& half, Weights weights, Solver after) {
  if (!rematcher_ || !half.is_valid ||
      !rematcher_->propose(half.answer, after == Solver::kLongLeg || after == Solver::kSearch,
                           candidate_, *interrupt_))
    return false;
  absorb(half, weights, true);
  return true;
}

// BP's priors stop short of such a fault's weight, so BP prefers it to three likelier ones.
void Station::replace_rare_faults(Half& half, std::span<Weight> weights, Solver after) {
  const auto is_rare = [&](Fault fault) { return weights_[fault] >= basis_.traits.rare_weight; };
  if (!half.is_valid || std::ranges::none_of(half.answer, is_rare)) return;
  candidate_ = half.answer;
  std::erase_if(candidate_, is_rare);
  find_residual(half);
  if (mend(half, after, weights)) absorb(half, weights, true);
}

void Station::find_residual(const Half& half) {
  residual_ = half.events;
  residual_.words.push_back(0);
  basis_.model().flip_detectors(candidate_, residual_);
}

bool Station::swap_faults(Half& half) {
  constexpr int kLongestSwap = 5;
  if (!half.is_valid || basis_.distance.faults > kLongestSwap) return false;
  const uint64_t hash = hash_of_set(half.answer);
  if (std::exchange(half.swapped_hash, hash) == hash) return false;
  const SparseRows& swaps = swapper_.find(half.answer, basis_.distance.faults, *interrupt_);
  for (uint32_t i = 0; i < swaps.size(); ++i) {
    candidate_ = half.answer;
    candidate_.insert(candidate_.end(), swaps[i].begin(), swaps[i].end());
    cancel_pairs(candidate_);
    absorb(half, weights_, true);
  }
  return swaps.size() > 0;
}

bool Station::mend(Half& half, Solver after, std::span<Weight> weights) {
  const int max_steps = policy_.mender_steps(number_, after, residual_.count());
  if (!mender_ || max_steps == 0) return false;
  const bool is_valid = mender_->mend(
      {candidate_, residual_, half.events, weights, basis_.traits.typical_weight, max_steps},
      *interrupt_);
  for (Detector d : mender_->steps()) ++half.sites[risk_.slice_of(d)].clues[kSteps];
  return is_valid;
}

// Takes the pieces of the candidate that pay, and notes the rivals that it shows.
void Station::absorb(Half& half, Weights weights, bool is_valid) {
  std::ranges::sort(half.answer);
  std::ranges::sort(candidate_);
  if (half.answer == candidate_) return;
  interrupt_->spend(16 * candidate_.size());
  const auto cycles = cycles_.find(half.answer, candidate_, weights);
  if (half.is_valid) half.residual.words.assign(residual_.words.size(), 0);
  if (!is_valid || !half.is_valid) cycles_.count_detectors(half.residual, residual_);
  const auto least_logical = static_cast<uint32_t>(basis_.distance.faults / 2 + 1);
  for (const Cycles::Cycle& cycle : cycles) {
    if (cycle.label == 0 || cycle.size < least_logical || cycle.mended + cycle.broken > 0) continue;
    float& odds = half.sites[risk_.site_of_fault(cycle.first)].rival_odds;
    odds = std::max(odds, static_cast<float>(odds_of_weight(std::abs(cycle.change))));
  }
  const auto pays = [&](const Cycles::Cycle& cycle) {
    return cycle.mended != cycle.broken ? cycle.mended > cycle.broken : cycle.change < 0;
  };
  cycles_.take(half.answer, pays, merged_);
  half.answer.swap(merged_);
  if (half.is_valid) return;
  basis_.model().flip_detectors(cycles_.taken(), half.residual);
  half.is_valid = !half.residual.any();
}

void Station::look_up(Half& half) {
  const FaultModel& model = basis_.model();
  interrupt_->spend(100);
  small_.clear();
  int64_t least = half.is_valid ? total_of(weights_, half.answer) : INT64_MAX;
  if (half.is_valid && half.answer.size() > 2)
    small_.emplace_back(least, model.label_of(half.answer));
  basis_.small_errors.for_each(half.events, [&](Row answer) {
    const int64_t weight =
        small_.emplace_back(total_of(weights_, answer), model.label_of(answer)).first;
    if (weight >= least) return;
    least = weight;
    half.answer.assign(answer.begin(), answer.end());
    half.is_valid = true;
  });
  if (half.answer.size() > 2 && small_.size() <= 1) return;
  if (!half.is_valid) return;
  const uint64_t label = model.label_of(half.answer);
  std::array<double, 2> odds{};
  for (const auto& [weight, own] : small_) odds[own != label] += odds_of_weight(weight - least);
  half.has_small_rival = odds[1] > 0;
  for (Site& site : half.sites)
    site = {site.clues, 0,    0, 0, half.answer.size() > 2 ? site.witness : Solver::kLookUp,
            false,      false};
  half.sites[risk_.site_of_fault(half.answer[0])].rival_odds =
      static_cast<float>(odds[1] / odds[0]);
  assessor_.assess(half, weights_, tuning_.clues.share_percent);
}

std::optional<FreeRivals::Sum> Station::add_up_free(const Half& half) {
  if (!free_rivals_) free_rivals_.emplace(basis_.model(), setup_.options.heralds);
  return free_rivals_->add_up(half.answer, half.events, *interrupt_);
}

// Rivals that differ by a few faults or by a string, with no account of the other basis. But for
// those of one fault, finding them costs as much as a leg.
double Station::add_up_near(const Half& half) {
  if (!half.is_valid || half.is_informed()) return 0;
  const int distance = basis_.distance.faults;
  const double singles = swapper_.add_up_singles(half.answer, distance, *interrupt_);
  if (!half.has_run(Solver::kShortLeg)) return singles;
  return singles + swapper_.add_up(half.answer, distance, *interrupt_) +
         (rematcher_ ? rematcher_->add_up(half.answer, *interrupt_) : 0);
}

// Given that the other basis has none of its partners.
Weight Station::informed_weight(Fault fault) const {
  const int rise = setup_.coupling->weights_alone[number_][fault] - weights_[fault];
  const int weight = weights_[fault] + std::min(tuning_.informed.max_rise,
                                                rise * tuning_.informed.rise_percent / 100);
  return static_cast<Weight>(std::min<int>(weight, kImpossibleWeight));
}

// Given that the other basis has a fault, each fault that it is linked to is far likelier.
std::span<Weight> Station::inform(const Shot& shot) {
  const Coupling& coupling = *setup_.coupling;
  for (Fault other : shot.halves[!number_].answer) {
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

void Station::forget_informed() {
  for (; !informed_.empty(); informed_.pop_back())
    informed_weights_[informed_.back().first] = informed_.back().second;
}

void Station::pose_lane(Solver leg, const Shot& shot, uint32_t lane) {
  const Weights priors = leg == Solver::kInformedLeg ? inform(shot) : weights_;
  for (Fault fault : shot.priors.faults[number_]) lanes_.set_prior(fault, lane, priors[fault]);
  for (const auto& [fault, old] : informed_) lanes_.set_prior(fault, lane, priors[fault]);
  forget_informed();
  if (leg != Solver::kLongLeg) return;
  const int extra = tuning_.legs.handicap * basis_.traits.typical_weight / 100;
  for (Fault fault : shot.halves[number_].answer)
    lanes_.set_prior(fault, lane, static_cast<Weight>(weights_[fault] + extra));
}

void Station::run_leg(Solver leg, std::span<Shot* const> shots) {
  const bool is_informed = leg == Solver::kInformedLeg;
  const Weights priors = is_informed ? informed_weights_ : weights_;
  if (std::exchange(attached_, priors.data()) != priors.data())
    lanes_.attach(basis_.graph, priors, basis_.traits.rare_weight);
  std::array<const BitSet*, kLanes> events{};
  for (size_t lane = 0; lane < shots.size(); ++lane)
    events[lane] = &shots[lane]->halves[number_].events;
  lanes_.pose(std::span(events).first(shots.size()));
  lanes_.start(Start::kFresh,
               leg == Solver::kShortLeg ? Memory{} : setup_.arithmetic.steady_memory());
  for (uint32_t lane = 0; lane < shots.size(); ++lane) {
    const Overlay::Laid laid(shots[lane]->priors.overlay);
    pose_lane(leg, *shots[lane], lane);
  }
  lanes_.iterate(policy_.iterations(number_, leg), *interrupt_);
  for (size_t lane = 0; lane < shots.size(); ++lane) decided_[lane].clear();
  for (const auto [fault, lanes] : lanes_.decisions())
    for_each_bit(lanes, [&, f = fault](uint32_t lane) { decided_[lane].push_back(f); });
}

void Station::finish_leg(Solver leg, Shot& shot, uint32_t lane) {
  Half& half = shot.halves[number_];
  const bool is_informed = leg == Solver::kInformedLeg;
  const std::span<Weight> weights = is_informed ? inform(shot) : weights_;
  lane_ = lane;
  open(half, leg);
  candidate_ = decided_[lane];
  find_residual(half);
  interrupt_->spend(40 * candidate_.size() + 8 * risk_.num_slices());
  const bool is_valid = !residual_.any() || mend(half, leg, weights);
  if (half.solvers_run == 0) {
    half.answer.swap(candidate_);
    half.residual = residual_;
    half.is_valid = is_valid;
  } else {
    absorb(half, weights, is_valid);
  }
  replace_rare_faults(half, weights, leg);
  rematch(half, weights, leg);
  if (!is_informed) swap_faults(half);
  for (Fault fault : half.answer) {
    const auto size = static_cast<int>(basis_.model().detectors[fault].size());
    const int doubt =
        lanes_.marginal(fault, lane) - tuning_.bp.mean_prior + size * tuning_.clues.sure_message;
    half.sites[risk_.slice_of_fault(fault)].clues[kHesitation] +=
        static_cast<float>(std::max(0, doubt)) / 16;
  }
  half.stage = is_informed ? Stage::kCorrelated : Stage::kBp;
  assessor_.assess(
      half, weights,
      is_informed ? tuning_.clues.informed_share_percent : tuning_.clues.share_percent);
  forget_informed();
}

Weights Station::marginals() {
  if (lane_ == kNone) return {};
  lanes_.read_marginals({lane_, lane_ + 1}, marginals_);
  return marginals_;
}

void Station::finish_search(Half& half) {
  const bool is_rematched = rematch(half, weights_, Solver::kSearch);
  if (swap_faults(half) || is_rematched)
    assessor_.assess(half, weights_, tuning_.clues.share_percent);
}

void Station::assess(Shot& shot, bool is_informed) {
  Half& half = shot.halves[number_];
  interrupt_->spend(16 * half.answer.size());
  assessor_.assess(
      half, is_informed ? inform(shot) : weights_,
      is_informed ? tuning_.clues.informed_share_percent : tuning_.clues.share_percent);
  forget_informed();
}

// On the whole model, so that it misses no solution.
void Station::run_osd(Half& half, bool only_possible) {
  const FaultModel& model = basis_.model();
  if (marginals().empty()) {
    marginals_ = weights_;
    for (Fault fault : half.answer) marginals_[fault] = static_cast<Weight>(-marginals_[fault]);
  }
  usable_.clear();
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    if (only_possible && weights_[fault] == kImpossibleWeight) continue;
    marginals_[usable_.size()] = marginals_[fault];
    usable_.push_back(fault);
  }
  const Osd::Problem problem{weights_, usable_, marginals_, basis_.graph.num_checks()};
  const bool is_valid = osd_.solve(model, problem, half.events, candidate_, *interrupt_);
  if (only_possible && !is_valid) return;
  half.answer.swap(candidate_);
  half.is_valid = is_valid;
  half.stage = is_valid ? Stage::kOsd : Stage::kUnsolved;
  assessor_.assess(half, weights_, tuning_.clues.share_percent);
}

}  // namespace sinter_peel
