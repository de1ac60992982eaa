#include "policy/policy.h"

#include <cmath>
#include <utility>

#include "base/rough_log.h"

namespace sinter_peel {
namespace {

bool is_joint(Solver search) { return search == Solver::kJointSearch; }
bool is_some(const Step& step) { return step.solver != Solver::kNothing; }

}  // namespace

void Policy::begin(Goal goal) {
  goal_ = goal;
  if (std::exchange(edition_, setup_.edition) == setup_.edition) return;
  const double effort = setup_.options.effort;
  for (size_t basis = 0; basis < setup_.bases.size(); ++basis)
    thresholds_[basis] = Thresholds(setup_.risks[basis], tuning_, effort, setup_.options.defer);
  const auto scaled = [&](double count) {
    return static_cast<int>(std::ceil(std::min(1e3, count * effort)));
  };
  rounds_per_search_ = {scaled(tuning_.alone.rounds), scaled(tuning_.joint.rounds)};
  rounds_after_matching_ = scaled(tuning_.matching.rounds * effort);
  rounds_per_shot_ = static_cast<int>(
      std::min(1e9, 1.0 * rounds_per_search_[0] * (2 + setup_.risks[0].num_slices() / 8)));
  matching_handicap_ = std::min(scaled(tuning_.matching.handicap), tuning_.matching.most_handicap);
}

Step Policy::next(const Shot& shot) const {
  const size_t first = shot.phase == Phase::kCompletion;
  const bool uses_both = setup_.coupling && !setup_.options.defer;
  for (size_t basis = first; basis < 2 && shot.needed[basis]; ++basis) {
    if (const Step step = next_alone(shot, basis, !uses_both); is_some(step)) return step;
  }
  // A caller's fallback sees the whole model.
  if (setup_.options.defer)
    return needs_joining(shot) && shot.states[0].stage != Stage::kDeferred ? Step{Solver::kBp, 0}
                                                                           : Step{};
  if (const Step step = uses_both ? next_together(shot) : Step{}; is_some(step)) return step;
  for (size_t basis = first; basis < 2 && shot.needed[basis]; ++basis) {
    if (const Step step = make_valid(shot, basis); is_some(step)) return step;
  }
  if (shot.needed[1] || !needs_joining(shot)) return {};
  const Step step = lend(shot, 1);
  return is_some(step) ? step : make_valid(shot, 1);
}

// A half that stands for errors with different observables, or that is far likelier with another
// half than alone, says little without the other basis.
bool Policy::depends_on_other(const Shot& shot, size_t basis, int least_rise) const {
  const Projection& projection = setup_.bases[basis].projection;
  const Coupling& coupling = *setup_.coupling;
  const Weights alone = coupling.weights_alone[basis], own = projection.model().weights;
  return std::ranges::any_of(shot.states[basis].correction, [&](Error error) {
    return alone[error] >= std::min<int>(own[error] + least_rise, kImpossibleWeight) ||
           coupling.originals[coupling.first_errors[basis] + error] == kNone ||
           projection.odds_of_variants(error) > 0;
  });
}

bool Policy::needs_joining(const Shot& shot) const {
  return setup_.coupling && (depends_on_other(shot, 0, kImpossibleWeight) ||
                             (shot.needed[1] && depends_on_other(shot, 1, kImpossibleWeight)));
}

Step Policy::first_step(const BasisState& state, size_t basis) const {
  const Basis& own = setup_.bases[basis];
  if (own.is_matched()) return {Solver::kMatching, basis};
  const int most = std::max(tuning_.peel.max_events, static_cast<int>(own.graph.num_checks()) *
                                                         tuning_.peel.max_fired_percent / 100);
  const bool is_sparse = own.stars && static_cast<int>(state.num_events) <= most;
  return {setup_.options.is_paper || is_sparse ? Solver::kPeel : Solver::kBp, basis};
}

Step Policy::next_alone(const Shot& shot, size_t basis, bool is_last_word) const {
  const BasisState& state = shot.states[basis];
  const Basis& own = setup_.bases[basis];
  if (state.num_events == 0 || state.stage >= Stage::kUnsolved) return {};
  if (state.solvers_run == 0) return first_step(state, basis);
  // One basis alone would undo what both have decided.
  if (state.is_informed()) return {};
  if (is_last_word && own.is_graph() && state.is_matched()) return {};
  if (setup_.options.is_paper) return state.is_valid ? Step{} : Step{Solver::kBp, basis};
  // Rivals of one or two errors are few enough to look up.
  if (!state.has_run(Solver::kLookUp) && own.low_weight.can_fire(state.num_events) &&
      (!state.is_valid || static_cast<int>(state.correction.size()) + 2 >= own.distance.errors))
    return {Solver::kLookUp, basis};
  // The caller's decoder cannot better a single usual error that the look-up has confirmed.
  if (setup_.options.defer && state.has_run(Solver::kLookUp) && state.is_valid &&
      state.correction.size() == 1 && state.unseen_risk < 1)
    return {};
  for (const Solver leg : {Solver::kBp, Solver::kMemoryBp}) {
    if (state.has_run(leg) || state.has_run(Solver::kSearch) || state.is_matched()) continue;
    const bool is_due = (is_last_word || leg == Solver::kBp) && is_worth(shot, basis, leg);
    return is_due ? Step{leg, basis} : Step{};
  }
  return is_last_word ? plan_search(shot, Solver::kSearch, basis, false) : Step{};
}

Step Policy::next_together(const Shot& shot) const {
  if (shot.phase == Phase::kCompletion) return inform(shot, 1);
  bool is_informed = false;
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    if (shot.states[basis].stage == Stage::kUnsolved) return {};
    if (const Step step = look_up_together(shot, basis); is_some(step)) return step;
    is_informed |= shot.states[basis].is_informed();
    const Step informed = inform(shot, basis);
    if (!is_some(informed)) continue;
    const Step step = lend(shot, !basis);
    return is_some(step) ? step : informed;
  }
  if (!is_informed) return {};
  const Step joint = plan_search(shot, Solver::kJointSearch, 0, false);
  for (size_t basis = 0; basis < 2 && is_some(joint); ++basis) {
    if (const Step step = make_valid(shot, basis); is_some(step)) return step;
    if (!shot.states[basis].is_valid) return {};
  }
  return joint;
}

// Matching estimates no risk, and costs too little to need one.
Step Policy::inform(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.is_informed() || state.num_events == 0 || state.stage == Stage::kUnsolved) return {};
  if (state.is_matched()) return {Solver::kCorrelatedMatching, basis};
  const bool is_in_doubt = is_worth(shot, basis, Solver::kCorrelatedBp) ||
                           depends_on_other(shot, basis, tuning_.informed.telling_rise);
  return is_in_doubt ? Step{Solver::kCorrelatedBp, basis} : Step{};
}

// An error of two errors must not lose to a heavier correction, however small the risk. A joint
// search begins by looking such errors up, and then goes on only if the risk says so.
Step Policy::look_up_together(const Shot& shot, size_t basis) const {
  const BasisState &state = shot.states[basis], &other = shot.states[!basis];
  if (!state.has_small_rival || state.has_run(Solver::kJointSearch) ||
      !setup_.bases[!basis].low_weight.can_fire(other.num_events))
    return {};
  if (const Step step = lend(shot, !basis); is_some(step) && !other.is_valid) return step;
  const uint32_t num_slices = setup_.risks[0].num_slices();
  return other.is_valid ? Step{Solver::kJointSearch, 0, {0, num_slices}, {0, num_slices - 1}}
                        : Step{};
}

// A basis that lends its evidence needs a fair correction, but not the best.
Step Policy::lend(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.num_events == 0 || state.is_matched() || state.stage == Stage::kUnsolved) return {};
  if (state.solvers_run == 0) {
    const Step step = first_step(state, basis);
    return step.solver == Solver::kMatching ? Step{Solver::kCorrelatedMatching, basis} : step;
  }
  if (state.is_valid && state.risk() < tuning_.threshold.lender_risk) return {};
  for (const Solver leg : {Solver::kBp, Solver::kMemoryBp}) {
    if (!state.has_run(leg) && !state.has_run(Solver::kSearch) &&
        !state.has_run(Solver::kCorrelatedBp))
      return {leg, basis};
  }
  return {};
}

Step Policy::make_valid(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.is_valid) {
    // To the other solvers an error of probability 0 is merely heavy.
    const bool is_impossible =
        !state.has_run(Solver::kPossibleOsd) && setup_.bases[basis].is_impossible(state.correction);
    return is_impossible ? Step{Solver::kPossibleOsd, basis} : Step{};
  }
  if (state.has_run(Solver::kOsd) || state.stage == Stage::kUnsolved) return {};
  const Step search = plan_search(shot, Solver::kSearch, basis, true);
  return is_some(search) ? search : Step{Solver::kOsd, basis};
}

bool Policy::is_expected(const Shot& shot, size_t basis) const {
  return shot.states[basis].correction.size() <= thresholds_[basis].most_expected;
}

float Policy::threshold(const Shot& shot, size_t basis, Solver solver) const {
  const Thresholds& thresholds = thresholds_[basis];
  const float usual = thresholds.by_solver[static_cast<size_t>(solver)] *
                      (is_expected(shot, basis) ? 1 : thresholds.surcharge);
  const bool is_review = shot.phase == Phase::kReview;
  return is_review ? usual * static_cast<float>(tuning_.threshold.review) : usual;
}

bool Policy::is_worth(const Shot& shot, size_t basis, Solver solver) const {
  const BasisState& state = shot.states[basis];
  if (state.num_events == 0 || !state.is_valid) return state.num_events > 0;
  const float limit = threshold(shot, basis, solver);
  if (state.unseen_risk + state.seen_risk * seen_share(state.sites[0], solver) > limit) return true;
  // In a long shot, one site can be worth a search while the mean site is not worth a leg.
  const Solver search = solver == Solver::kCorrelatedBp ? Solver::kJointSearch : Solver::kSearch;
  const float site_limit =
      threshold(shot, basis, search) / static_cast<float>(state.sites.size() - 1);
  return state.risk() > site_limit && std::ranges::any_of(state.sites, [&](const Site& site) {
           return gain(site, search) > site_limit;
         });
}

// A rival that has been met stays, unless the other basis decides the matter. More work can only
// show which of the two is likelier, and not even that once both are known exactly.
float Policy::seen_share(const Site& site, Solver solver) const {
  if (solver >= Solver::kCorrelatedBp && site.witness < Solver::kCorrelatedBp) return 1;
  if (site.witness == Solver::kLookUp) return 0;
  const float calm = site.witness == solver ? site.clues[kCalm] : 0;
  return static_cast<float>(tuning_.rounds.seen_share) *
         rough_exp(-static_cast<float>(tuning_.rounds.seen_decay) * calm);
}

float Policy::gain(const Site& site, Solver search) const {
  return site.unseen_risk + site.seen_risk * seen_share(site, search);
}

bool Policy::is_troubled(const Shot& shot, const Step& search, uint32_t site, float dearer) const {
  const uint32_t num_sites = setup_.risks[0].num_slices() - 1, width = setup_.slice_width;
  for (size_t basis = search.basis;
       basis <= (is_joint(search.solver) ? shot.needed[1] : search.basis); ++basis) {
    const BasisState& state = shot.states[basis];
    const float limit =
        dearer * threshold(shot, basis, search.solver) / static_cast<float>(num_sites);
    if (!search.wants_any_correction && gain(state.sites[site], search.solver) > limit) return true;
    if (!state.is_valid &&
        state.residual.any_in({site * width, (site + 1 + (site + 1 == num_sites)) * width}))
      return true;
  }
  return false;
}

// Takes the first run of troubled sites. A correction and its rival differ by a logical error,
// which in surgery runs through as many rounds as it has errors. So the stretch must reach that
// far.
Step Policy::plan_search(const Shot& shot, Solver search, size_t basis,
                         bool wants_any_correction) const {
  if (shot.rounds_left <= 0) return {};
  const uint32_t num_sites = setup_.risks[basis].num_slices() - 1;
  const auto margin =
      static_cast<uint32_t>(tuning_.margin.least + setup_.bases[basis].distance.errors *
                                                       tuning_.margin.distance_percent / 100);
  Step step{search, basis, {}, {kNone, 0}, wants_any_correction};
  for (uint32_t i = 0; i < num_sites && (step.sites.end == 0 || i < step.sites.end + margin); ++i) {
    const Site& site = shot.states[basis].sites[i];
    if ((site.witness == search && site.is_spent) || !is_troubled(shot, step, i, 1)) continue;
    step.sites = {std::min(i, step.sites.begin), i + 1};
  }
  if (step.sites.end == 0) return {};
  step.stretch = {step.sites.begin - std::min(step.sites.begin, margin),
                  std::min(step.sites.end + margin, num_sites) + 1};
  step.sites = {step.stretch.begin == 0 ? 0 : step.sites.begin - 1,
                step.stretch.end > num_sites ? num_sites : step.sites.end + 1};
  return step;
}

int Policy::iterations(size_t basis, Solver leg) const {
  const auto& legs = tuning_.legs;
  if (leg != Solver::kBp) return leg == Solver::kMemoryBp ? legs.memory_bp : legs.correlated_bp;
  const double more = legs.short_per_fired * setup_.bases[basis].traits.density *
                      setup_.bases[basis].traits.error_size;
  return std::min(legs.memory_bp, static_cast<int>(legs.short_least + more));
}

size_t Policy::leg_work(size_t basis, Solver leg) const {
  return setup_.bases[basis].graph.num_edges() * static_cast<size_t>(iterations(basis, leg)) /
         kLanes;
}

// Mending is worth no more than the leg that would come next.
int Policy::local_search_steps(size_t basis, Solver after, uint32_t num_unexplained) const {
  const auto& mend = tuning_.mending;
  const size_t work = leg_work(basis, after == Solver::kPeel ? Solver::kBp : Solver::kMemoryBp);
  const size_t most =
      static_cast<size_t>(mend.least_steps) + work / static_cast<size_t>(mend.work_per_step);
  const size_t expected = num_unexplained *
                          static_cast<size_t>(after == Solver::kPeel ? mend.peeled_steps_percent
                                                                     : mend.leg_steps_percent) /
                          100;
  return expected > most ? 0 : static_cast<int>(std::min<size_t>(most, INT32_MAX));
}

// A stream's window counts later detectors as observables, which short cycles flip harmlessly.
size_t Policy::least_logical(size_t basis) const {
  return static_cast<size_t>(setup_.bases[basis].distance.errors / 2 + 1);
}

size_t Policy::list_size(const Shot& shot, const Step& step, int round, uint32_t events_in_focus,
                         uint32_t events_aside) const {
  const Budget& budget = is_joint(step.solver) ? tuning_.joint : tuning_.alone;
  const auto times = [](uint32_t events, int errors) {
    return size_t{events} * static_cast<size_t>(errors);
  };
  const float factor =
      round > 0 && is_expected(shot, step.basis) ? thresholds_[step.basis].spare : 1;
  const auto spare = static_cast<size_t>(static_cast<float>(budget.spare_errors) * factor);
  size_t size = times(events_in_focus, budget.errors_per_event) + spare;
  size += times(events_aside, tuning_.rounds.errors_per_event_aside);
  for (int i = 0; i < std::min(round, tuning_.rounds.most); ++i)
    size = size * static_cast<size_t>(budget.growth_percent) / 100;
  return size;
}

std::optional<Search::Round> Policy::next_round(Shot& shot, const Step& step, int round) const {
  if (round >= rounds_per_search_[is_joint(step.solver)] || shot.rounds_left <= 0)
    return std::nullopt;
  const float dearer = rough_exp(static_cast<float>(tuning_.rounds.threshold_growth * round)) *
                       (round > 0 && !is_joint(step.solver) ? thresholds_[step.basis].discount : 1);
  const std::span sites(shot.states[step.basis].sites);
  if (round >= rounds_after_matching_ && shot.states[step.basis].is_matched() &&
      std::ranges::none_of(step.sites.of(sites), &Site::has_rare_error))
    return std::nullopt;
  for (Site& site : step.stretch.of(sites)) site.is_in_focus = false;
  bool has_focus = false;
  for (uint32_t i = step.sites.begin; i < step.sites.end; ++i)
    has_focus |= sites[i].is_in_focus = is_troubled(shot, step, i, dearer);
  if (!has_focus) return std::nullopt;
  const Budget& budget = is_joint(step.solver) ? tuning_.joint : tuning_.alone;
  const int strength = std::min(round, tuning_.rounds.most);
  // A review must meet rivals that are too far behind to change the correction.
  const auto& review = tuning_.review;
  const bool is_review = shot.phase == Phase::kReview;
  const int corrections = budget.corrections + strength * budget.more_corrections;
  return Search::Round{
      .variant = shot.num_rounds,
      .num_legs = std::min(tuning_.rounds.max_legs, 1 + strength * budget.legs_per_four_rounds / 4),
      .iterations = budget.iterations,
      .corrections = std::min<int>(kLanes, corrections + is_review * review.more_corrections),
      .osd_runs = budget.osd_runs + strength * budget.more_osd_runs,
      .handicap = static_cast<Weight>(is_review ? review.handicap : budget.handicap),
      .handicap_stride = budget.handicap_stride};
}

}  // namespace sinter_peel
