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
  const auto& price = tuning_.price;
  const bool wants_more =
      setup_.options.correlated && !setup_.options.defer && setup_.bases.size() == 1;
  const double effort = setup_.options.effort * (wants_more ? price.lone_effort : 1);
  for (size_t basis = 0; basis < setup_.bases.size(); ++basis)
    prices_[basis] = Prices(setup_.risks[basis], tuning_, effort, setup_.options.defer);
  rounds_per_search_ =
      static_cast<int>(std::ceil(std::min(1e3, tuning_.rounds.per_search * effort)));
  rounds_per_shot_ = static_cast<int>(
      std::min(1e9, 1.0 * rounds_per_search_ * (2 + setup_.risks[0].num_slices() / 8)));
}

Step Policy::next(const Shot& shot) const {
  const bool uses_both = setup_.is_correlated() || (shot.is_in_review && setup_.bases.size() > 1);
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    if (const Step step = next_alone(shot, basis, !uses_both); is_some(step)) return step;
  }
  if (setup_.options.defer) return {};
  if (const Step step = uses_both ? next_together(shot) : Step{}; is_some(step)) return step;
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    if (const Step step = make_valid(shot, basis); is_some(step)) return step;
  }
  return shot.may_need_second && !shot.needed[1] ? lend(shot, 1) : Step{};
}

Step Policy::first_step(const Half& half, size_t basis) const {
  const Basis& own = setup_.bases[basis];
  const int most = std::max(tuning_.peel.max_events, static_cast<int>(own.graph.num_checks()) *
                                                         tuning_.peel.max_fired_percent / 100);
  const bool is_sparse = own.stars && static_cast<int>(half.num_events) <= most;
  const Early early = setup_.options.early;
  const bool peels = early == Early::kPaper || (early == Early::kGreedy && is_sparse);
  return {peels ? Solver::kPeel : Solver::kShortLeg, basis};
}

Step Policy::next_alone(const Shot& shot, size_t basis, bool is_last_word) const {
  const Half& half = shot.halves[basis];
  const Basis& own = setup_.bases[basis];
  if (half.num_events == 0 || half.stage >= Stage::kUnsolved) return {};
  if (half.solvers_run == 0) return first_step(half, basis);
  // One basis alone would undo what both have decided.
  if (half.is_informed()) return {};
  if (setup_.options.early == Early::kPaper)
    return half.is_valid ? Step{} : Step{Solver::kShortLeg, basis};
  // Rivals of one or two faults are few enough to look up.
  if (!half.has_run(Solver::kLookUp) && own.small_errors.can_fire(half.num_events) &&
      (!half.is_valid || static_cast<int>(half.answer.size()) + 2 >= own.distance.faults))
    return {Solver::kLookUp, basis};
  // The caller's decoder cannot better a single usual fault that the look-up has confirmed.
  if (setup_.options.defer && half.has_run(Solver::kLookUp) && half.is_valid &&
      half.answer.size() == 1 && half.unseen_risk < 1)
    return {};
  const bool has_searched = half.has_run(Solver::kSearch);
  if (!half.has_run(Solver::kShortLeg) && !has_searched) {
    if (!is_worth(shot, basis, Solver::kShortLeg)) return {};
    if (!is_last_word || !is_cheaper_to_search(shot, basis)) return {Solver::kShortLeg, basis};
  } else if (is_last_word && !half.has_run(Solver::kLongLeg) && !has_searched) {
    if (!is_worth(shot, basis, Solver::kLongLeg)) return {};
    if (!is_cheaper_to_search(shot, basis)) return {Solver::kLongLeg, basis};
  }
  return is_last_word ? plan_search(shot, Solver::kSearch, basis, false) : Step{};
}

Step Policy::next_together(const Shot& shot) const {
  bool is_informed = false;
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    const Half& half = shot.halves[basis];
    if (half.stage == Stage::kUnsolved) return {};
    if (const Step step = look_up_together(shot, basis); is_some(step)) return step;
    is_informed |= half.is_informed();
    if (half.is_informed() || !is_worth(shot, basis, Solver::kInformedLeg)) continue;
    const Step step = lend(shot, !basis);
    return is_some(step) ? step : Step{Solver::kInformedLeg, basis};
  }
  // An answer from one basis costs too little for its review to afford a search in both.
  if (!is_informed || !setup_.is_correlated()) return {};
  const Step joint = plan_search(shot, Solver::kJointSearch, 0, false);
  for (size_t basis = 0; basis < 2 && is_some(joint); ++basis) {
    if (const Step step = make_valid(shot, basis); is_some(step)) return step;
    if (!shot.halves[basis].is_valid) return {};
  }
  return joint;
}

// An error of two faults must not lose to a heavier answer, however small the risk. A joint search
// begins by looking such errors up, and then goes on only if the risk says so.
Step Policy::look_up_together(const Shot& shot, size_t basis) const {
  const Half &half = shot.halves[basis], &other = shot.halves[!basis];
  if (!half.has_small_rival || half.has_run(Solver::kJointSearch) ||
      !setup_.bases[!basis].small_errors.can_fire(other.num_events))
    return {};
  if (const Step step = lend(shot, !basis); is_some(step) && !other.is_valid) return step;
  const uint32_t num_slices = setup_.risks[0].num_slices();
  return other.is_valid ? Step{Solver::kJointSearch, 0, {0, num_slices}, {0, num_slices - 1}}
                        : Step{};
}

// A basis that lends its evidence needs a fair answer, but not the best.
Step Policy::lend(const Shot& shot, size_t basis) const {
  const Half& half = shot.halves[basis];
  if (half.num_events == 0) return {};
  if (half.solvers_run == 0) return first_step(half, basis);
  if (half.is_valid && half.risk() < tuning_.price.lender_risk) return {};
  for (const Solver leg : {Solver::kShortLeg, Solver::kLongLeg}) {
    if (leg == Solver::kLongLeg && !setup_.is_correlated()) break;
    if (!half.has_run(leg) && !half.has_run(Solver::kSearch) && !half.has_run(Solver::kInformedLeg))
      return {leg, basis};
  }
  return {};
}

Step Policy::make_valid(const Shot& shot, size_t basis) const {
  const Half& half = shot.halves[basis];
  if (half.is_valid) {
    // To the other solvers a fault of probability 0 is merely heavy.
    const bool is_impossible =
        !half.has_run(Solver::kPossibleOsd) && setup_.bases[basis].is_impossible(half.answer);
    return is_impossible ? Step{Solver::kPossibleOsd, basis} : Step{};
  }
  if (half.has_run(Solver::kOsd)) return {};
  const Step search = plan_search(shot, Solver::kSearch, basis, true);
  return is_some(search) ? search : Step{Solver::kOsd, basis};
}

bool Policy::is_expected(const Shot& shot, size_t basis) const {
  return shot.halves[basis].answer.size() <= prices_[basis].most_expected;
}

float Policy::price(const Shot& shot, size_t basis, Solver solver) const {
  const Prices& prices = prices_[basis];
  const float usual = prices.by_solver[static_cast<size_t>(solver)] *
                      (is_expected(shot, basis) ? 1 : prices.surcharge);
  // For an answer from one basis, the other's solvers are a review at their usual prices.
  const bool is_new = solver >= Solver::kInformedLeg && !setup_.is_correlated();
  return shot.is_in_review && !is_new ? usual * static_cast<float>(tuning_.price.review) : usual;
}

bool Policy::is_worth(const Shot& shot, size_t basis, Solver solver) const {
  const Half& half = shot.halves[basis];
  if (half.num_events == 0 || !half.is_valid) return half.num_events > 0;
  const float limit = price(shot, basis, solver);
  if (half.unseen_risk + half.seen_risk * seen_share(half.sites[0], solver) > limit) return true;
  // In a long shot, one site can be worth a search while the mean site is not worth a leg.
  const Solver search = solver == Solver::kInformedLeg ? Solver::kJointSearch : Solver::kSearch;
  const float site_limit = price(shot, basis, search) / static_cast<float>(half.sites.size() - 1);
  return half.risk() > site_limit && std::ranges::any_of(half.sites, [&](const Site& site) {
           return gain(site, search) > site_limit;
         });
}

// A leg takes in the whole model, and a search only a stretch of it.
bool Policy::is_cheaper_to_search(const Shot& shot, size_t basis) const {
  const Half& half = shot.halves[basis];
  const size_t leg =
      leg_work(basis, half.has_run(Solver::kShortLeg) ? Solver::kLongLeg : Solver::kShortLeg);
  const auto search = static_cast<size_t>(tuning_.price.work_per_site);
  if (leg <= search || setup_.options.defer) return false;
  const float limit = price(shot, basis, Solver::kSearch) / static_cast<float>(half.sites.size());
  size_t count = half.is_valid ? 0 : half.residual.count() / 2;
  for (size_t i = 0; i + 1 < half.sites.size(); ++i)
    count += gain(half.sites[i], Solver::kSearch) > limit;
  return count * search < leg;
}

// A rival that has been met stays, unless the other basis decides the matter. More work can only
// show which of the two is likelier, and not even that once both are known exactly.
float Policy::seen_share(const Site& site, Solver solver) const {
  if (solver >= Solver::kInformedLeg && site.witness < Solver::kInformedLeg) return 1;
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
    const Half& half = shot.halves[basis];
    const float limit = dearer * price(shot, basis, search.solver) / static_cast<float>(num_sites);
    if (!search.wants_any_answer && gain(half.sites[site], search.solver) > limit) return true;
    if (!half.is_valid &&
        half.residual.any_in({site * width, (site + 1 + (site + 1 == num_sites)) * width}))
      return true;
  }
  return false;
}

// Takes the first run of troubled sites. An answer and its rival differ by a logical error, which
// in surgery runs through as many rounds as it has faults. So the stretch must reach that far.
Step Policy::plan_search(const Shot& shot, Solver search, size_t basis,
                         bool wants_any_answer) const {
  if (shot.rounds_left <= 0) return {};
  const uint32_t num_sites = setup_.risks[basis].num_slices() - 1;
  const auto margin =
      static_cast<uint32_t>(tuning_.margin.least + setup_.bases[basis].distance.faults *
                                                       tuning_.margin.distance_percent / 100);
  Step step{search, basis, {}, {kNone, 0}, wants_any_answer};
  for (uint32_t i = 0; i < num_sites && (step.sites.end == 0 || i < step.sites.end + margin); ++i) {
    const Site& site = shot.halves[basis].sites[i];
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
  if (leg != Solver::kShortLeg) return leg == Solver::kLongLeg ? legs.long_leg : legs.informed_leg;
  const double more = legs.short_per_fired * setup_.bases[basis].traits.density *
                      setup_.bases[basis].traits.fault_size;
  return std::min(legs.long_leg, static_cast<int>(legs.short_least + more));
}

size_t Policy::leg_work(size_t basis, Solver leg) const {
  return setup_.bases[basis].graph.num_edges() * static_cast<size_t>(iterations(basis, leg)) /
         kLanes;
}

// Mending is worth no more than the leg that would come next.
int Policy::mender_steps(size_t basis, Solver after, uint32_t num_unexplained) const {
  const auto& mend = tuning_.mending;
  const size_t work =
      leg_work(basis, after == Solver::kPeel ? Solver::kShortLeg : Solver::kLongLeg);
  const size_t most =
      static_cast<size_t>(mend.least_steps) + work / static_cast<size_t>(mend.work_per_step);
  const size_t expected = num_unexplained *
                          static_cast<size_t>(after == Solver::kPeel ? mend.peeled_steps_percent
                                                                     : mend.leg_steps_percent) /
                          100;
  return expected > most ? 0 : static_cast<int>(std::min<size_t>(most, INT32_MAX));
}

Search::Opening Policy::opening(const Shot& shot, const Step& step) const {
  // A stream's window counts later detectors as observables, which short cycles flip harmlessly.
  return {.least_logical = static_cast<size_t>(setup_.bases[step.basis].distance.faults / 2 + 1),
          .needed = is_joint(step.solver) ? shot.needed : std::array{true, false}};
}

size_t Policy::list_size(const Shot& shot, const Step& step, int round, size_t side,
                         uint32_t events_in_focus, uint32_t events_aside) const {
  const Budget& budget = is_joint(step.solver) ? tuning_.joint : tuning_.alone;
  const auto times = [](uint32_t events, int faults) {
    return size_t{events} * static_cast<size_t>(faults);
  };
  const float factor = round > 0 && is_expected(shot, step.basis) ? prices_[step.basis].spare : 1;
  const auto spare = static_cast<size_t>(static_cast<float>(budget.spare_faults) * factor);
  size_t size = is_joint(step.solver) && !shot.needed[side]
                    ? times(events_in_focus, tuning_.rounds.lender_faults_per_event)
                    : times(events_in_focus, budget.faults_per_event) + spare;
  size += times(events_aside, tuning_.rounds.faults_per_event_aside);
  for (int i = 0; i < std::min(round, tuning_.rounds.most); ++i)
    size = size * static_cast<size_t>(budget.growth_percent) / 100;
  return size;
}

std::optional<Search::Round> Policy::next_round(Shot& shot, const Step& step, int round) const {
  if (round >= rounds_per_search_ || shot.rounds_left <= 0) return std::nullopt;
  const float dearer = rough_exp(static_cast<float>(tuning_.rounds.price_growth * round)) *
                       (round > 0 && !is_joint(step.solver) ? prices_[step.basis].discount : 1);
  const std::span sites(shot.halves[step.basis].sites);
  for (Site& site : step.stretch.of(sites)) site.is_in_focus = false;
  bool has_focus = false;
  for (uint32_t i = step.sites.begin; i < step.sites.end; ++i)
    has_focus |= sites[i].is_in_focus = is_troubled(shot, step, i, dearer);
  if (!has_focus) return std::nullopt;
  const Budget& budget = is_joint(step.solver) ? tuning_.joint : tuning_.alone;
  const int strength = std::min(round, tuning_.rounds.most);
  // A review must meet rivals that are too far behind to change the answer.
  const auto& review = tuning_.review;
  const int answers = budget.answers + strength * budget.more_answers;
  return Search::Round{
      .variant = rounds_per_shot_ - shot.rounds_left,
      .num_legs = std::min(tuning_.rounds.max_legs, 1 + strength * budget.legs_per_four_rounds / 4),
      .iterations = budget.iterations,
      .answers = std::min<int>(kLanes, answers + shot.is_in_review * review.more_answers),
      .osd_runs = budget.osd_runs + strength * budget.more_osd_runs,
      .handicap = static_cast<Weight>(shot.is_in_review ? review.handicap : budget.handicap),
      .handicap_stride = budget.handicap_stride};
}

}  // namespace sinter_peel
