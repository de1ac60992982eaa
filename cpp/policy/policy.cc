#include "policy/policy.h"

#include <cmath>
#include <utility>

#include "base/rough_log.h"

namespace sinter_peel {
namespace {

constexpr uint32_t kLeastMargin = 2;  // Slices: those that an error on a site can reach.
// A site, its margins, and as much again as those, so that a window has few places.
constexpr uint32_t kLeastWindow = 2 + 4 * kLeastMargin;

bool is_joint(Solver search) { return search == Solver::kJointSearch; }
bool is_some(const Step& step) { return step.solver != Solver::kNothing; }

bool can_rematch(const BasisState& state) {
  return state.is_matched() && !state.has_run(Solver::kRematching);
}

int count_of(double value) { return static_cast<int>(std::ceil(std::min(1e3, value))); }

}  // namespace

Policy::Policy(const Setup& setup)
    : setup_(setup),
      tuning_(setup.options.tuning),
      strictness_(static_cast<float>(std::min(1e15, setup.options.effort * setup.options.effort))),
      lanes_per_round_(count_of(tuning_.lanes_per_round * setup.options.effort)),
      growing_rounds_(tuning_.rounds / 2),
      rounds_per_search_(count_of(tuning_.rounds * setup.options.effort)),
      rounds_per_shot_(rounds_per_search_ * static_cast<int>(2 + setup.num_slices() / 8)),
      matching_handicap_(
          std::min(count_of(tuning_.matching_handicap * setup.options.effort), tuning_.handicap)) {}

Step Policy::next(const Shot& shot) const {
  if (const Step step = next_window(shot); is_some(step)) return step;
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
  if (uses_both && may_lack_partner(shot)) return {Solver::kPartners, 1};
  for (size_t basis = first; basis < 2 && shot.needed[basis]; ++basis) {
    if (const Step step = make_valid(shot, basis); is_some(step)) return step;
  }
  if (shot.needed[1] || shot.is_in_window || !needs_joining(shot)) return {};
  const Step step = lend(shot, 1);
  return is_some(step) ? step : make_valid(shot, 1);
}

bool Policy::depends_on_other(const Shot& shot, size_t basis) const {
  if (!setup_.has_dependents[basis] && shot.priors.overlay.empty()) return false;
  return std::ranges::any_of(shot.states[basis].correction,
                             [&](Error error) { return setup_.is_dependent(basis, error); });
}

bool Policy::needs_joining(const Shot& shot) const {
  return setup_.coupling &&
         (depends_on_other(shot, 0) || (shot.needed[1] && depends_on_other(shot, 1)));
}

Step Policy::first_step(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  const Basis& own = setup_.bases[basis];
  const int most = std::max(tuning_.peel_events,
                            static_cast<int>(own.graph.num_checks()) * tuning_.peel_percent / 100);
  const bool is_sparse = own.stars && static_cast<int>(state.num_events) <= most;
  // An exact solver is worth more than the time that peeling saves.
  const bool is_exact = setup_.is_exact(basis);
  // Peeling reads no weights, so it would pass over an error that the shot's priors announce.
  const bool is_announced = std::ranges::any_of(shot.priors.errors[basis], [&](Error error) {
    return 2 * own.model().weights[error] < own.traits.typical_weight;
  });
  if (setup_.options.is_paper || (is_sparse && !is_exact && !is_announced))
    return {Solver::kPeel, basis};
  return {own.is_matched() ? Solver::kMatching : Solver::kBp, basis};
}

Step Policy::next_alone(const Shot& shot, size_t basis, bool is_last_word) const {
  const BasisState& state = shot.states[basis];
  const Basis& own = setup_.bases[basis];
  if (state.num_events == 0 || state.stage >= Stage::kUnsolved) return {};
  if (state.solvers_run == 0) return first_step(shot, basis);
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
      state.correction.size() == 1 && !own.is_rare(state.correction[0]))
    return {};
  if (!is_in_doubt(shot, basis)) return {};
  if (const Step step = is_last_word ? Step{} : seek_partners(shot, basis); is_some(step))
    return step;
  if (own.is_matched() && !state.has_run(Solver::kMatching))
    return is_last_word || !state.is_valid ? Step{Solver::kMatching, basis} : Step{};
  if (is_last_word && can_rematch(state)) return {Solver::kRematching, basis};
  if (!state.has_run(Solver::kSearch) && !state.is_matched() && !state.has_run(Solver::kBp))
    return is_last_word ? Step{Solver::kBp, basis} : first_leg(shot, basis);
  if (!is_last_word) return {};
  return plan_search(shot, Solver::kSearch, basis);
}

// `step` reads the other basis's correction, so that basis is peeled first. Nothing if it cannot
// be.
Step Policy::after_peeling_other(const Shot& shot, const Step& step) const {
  const BasisState& other = shot.states[!step.basis];
  if (other.solvers_run != 0 || other.num_events == 0) return step;
  const Step first = first_step(shot, !step.basis);
  return first.solver == Solver::kPeel ? first : Step{};
}

// Where the other basis can be peeled, that tells a leg as much as BP on it would, for less.
Step Policy::first_leg(const Shot& shot, size_t basis) const {
  const Step step = after_peeling_other(shot, {Solver::kInformedBp, basis});
  return is_some(step) ? step : Step{Solver::kBp, basis};
}

// True errors often have a half in the other basis, and wrong ones seldom. In a sparse shot that
// settles most doubts, for far less than a leg.
Step Policy::seek_partners(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (!state.is_valid || state.stage > Stage::kClusters || state.has_run(Solver::kPartners))
    return {};
  return after_peeling_other(shot, {Solver::kPartners, basis});
}

// A half of basis 1 that has no partner, and seldom happens alone, speaks against basis 0's
// correction. It makes that basis needed.
bool Policy::may_lack_partner(const Shot& shot) const {
  const BasisState& other = shot.states[1];
  return shot.phase == Phase::kPrediction && !shot.needed[1] && other.is_valid &&
         other.solvers_run != 0 && !other.has_run(Solver::kPartners) &&
         !other.has_run(Solver::kJointSearch) &&
         std::ranges::any_of(other.sites_in_hand(), &Site::has_tied_error);
}

Step Policy::next_together(const Shot& shot) const {
  if (shot.phase == Phase::kCompletion) return {};
  bool is_informed = false;
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    if (shot.states[basis].stage == Stage::kUnsolved) return {};
    if (const Step step = look_up_together(shot, basis); is_some(step)) return step;
    is_informed |= shot.states[basis].is_informed();
    const Step informed = inform(shot, basis);
    if (!is_some(informed)) continue;
    if (informed.solver == Solver::kCorrelatedBp) return {Solver::kCorrelatedBp};
    const Step step = lend(shot, !basis);
    return is_some(step) ? step : informed;
  }
  if (!is_informed) return {};
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    if (can_rematch(shot.states[basis]) && is_in_doubt(shot, basis))
      return {Solver::kRematching, basis};
  }
  if (!is_in_doubt(shot, 0) && !(shot.needed[1] && is_in_doubt(shot, 1))) return {};
  // Matching takes one basis after the other. If that has parted tied halves, BP may join them.
  const auto is_parted = [](const Site& site) {
    return site.has_tied_error && site.has_rare_error;
  };
  const BasisState& first = shot.states[0];
  if (!first.has_run(Solver::kCorrelatedBp) && !first.has_run(Solver::kJointSearch) &&
      std::ranges::any_of(first.sites_in_hand(), is_parted))
    return {Solver::kCorrelatedBp};
  return plan_search(shot, Solver::kJointSearch, 0);
}

Step Policy::inform(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.is_informed() || state.num_events == 0 || state.stage == Stage::kUnsolved) return {};
  const auto is_tied = [&](const Site& site) { return wants_other(state, site); };
  if (!is_in_doubt(shot, basis) && std::ranges::none_of(state.sites_in_hand(), is_tied) &&
      !depends_on_other(shot, basis))
    return {};
  const bool is_matched = setup_.bases[basis].is_matched() && !state.has_run(Solver::kBp);
  return {is_matched ? Solver::kCorrelatedMatching : Solver::kCorrelatedBp, basis};
}

// An error of two errors must not lose to a heavier correction, however small the doubt. A joint
// search begins by looking such errors up, and then goes on only if it is in doubt.
Step Policy::look_up_together(const Shot& shot, size_t basis) const {
  const BasisState &state = shot.states[basis], &other = shot.states[!basis];
  if (!state.has_small_rival || state.has_run(Solver::kJointSearch) ||
      !setup_.bases[!basis].low_weight.can_fire(other.num_events))
    return {};
  if (const Step step = lend(shot, !basis); is_some(step) && !other.is_valid) return step;
  const uint32_t num_slices = setup_.num_slices();
  return other.is_valid ? Step{Solver::kJointSearch, 0, {0, num_slices}, {0, num_slices - 1}}
                        : Step{};
}

// A basis that lends its evidence needs a fair correction, but not the best.
Step Policy::lend(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.num_events == 0 || state.is_matched() || state.stage == Stage::kUnsolved) return {};
  const Step first = state.solvers_run == 0 ? first_step(shot, basis) : Step{};
  if (first.solver == Solver::kPeel) return first;
  if (setup_.bases[basis].is_matched() && !state.is_valid &&
      !state.has_run(Solver::kCorrelatedMatching))
    return {Solver::kCorrelatedMatching, basis};
  if (is_some(first)) return first;
  return state.is_valid || state.has_run(Solver::kBp) ? Step{} : Step{Solver::kBp, basis};
}

Step Policy::make_valid(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.is_valid) {
    // To the other solvers an error of probability 0 is merely heavy.
    const bool is_impossible =
        !state.has_run(Solver::kPossibleOsd) && setup_.bases[basis].is_impossible(state.correction);
    return is_impossible && !shot.is_in_window ? Step{Solver::kPossibleOsd, basis} : Step{};
  }
  if (state.has_run(Solver::kOsd) || state.stage == Stage::kUnsolved) return {};
  return shot.is_in_window ? Step{} : Step{Solver::kOsd, basis};
}

// Peeling and matching give a valid correction however hard the shot, so that is little evidence.
float Policy::worth(Solver solver) const {
  const float share = setup_.coupling ? tuning_.basis_worth : 1;  // Of one that sees one basis.
  switch (solver) {
    case Solver::kPeel:
    case Solver::kPartners:
      return share * tuning_.peel_worth;
    case Solver::kMatching:
      return setup_.coupling ? share * tuning_.peel_worth : tuning_.matching_worth;
    case Solver::kCorrelatedMatching:
      return tuning_.matching_worth;
    case Solver::kLookUp:
      return share;
    case Solver::kBp:
    case Solver::kCorrelatedBp:
      return tuning_.leg_worth;
    default:
      return 1;
  }
}

// A round bears out the starts before it only as far as its own starts reach their class.
float Policy::agreement_after(float agreement, int num_agreeing) const {
  const auto starts = static_cast<float>(num_agreeing);
  const float share = std::min(1.0f, starts / static_cast<float>(tuning_.lanes_per_round));
  return agreement * (1 + (tuning_.calm_factor - 1) * share) + starts;
}

// A few usual errors may well do what a rare one does, and only a search would find them.
bool Policy::is_in_doubt(const Shot& shot, const Site& site) const {
  const float strictness = strictness_ * (shot.phase == Phase::kReview ? tuning_.review_effort : 1);
  return (site.agreement < strictness * (site.doubt + tuning_.rival_doubt * site.rival_odds)) |
         (site.has_rare_error & !site.is_searched);
}

bool Policy::is_in_doubt(const Shot& shot, size_t basis) const {
  const BasisState& state = shot.states[basis];
  if (state.num_events == 0 || !state.is_valid) return state.num_events > 0;
  bool is_any = false;
  for (const Site& site : state.sites_in_hand()) is_any |= !site.is_spent & is_in_doubt(shot, site);
  return is_any;
}

bool Policy::wants_other(const BasisState& state, const Site& site) const {
  return site.has_tied_error && !site.is_spent && !state.is_informed();
}

bool Policy::is_unexplained(const BasisState& state, Range slices) const {
  const uint32_t width = setup_.slice_width;
  return !state.is_valid &&
         state.unexplained().count_in({slices.begin * width, slices.end * width}) > 0;
}

bool Policy::is_troubled(const Shot& shot, const Step& search, uint32_t site) const {
  const auto has_trouble = [&](const BasisState& state) {
    return is_in_doubt(shot, state.sites[site]) || is_unexplained(state, {site, site + 2});
  };
  return has_trouble(shot.states[search.basis]) ||
         (is_joint(search.solver) && shot.needed[1] && has_trouble(shot.states[1]));
}

// A search must explain all the events of its stretch, even in a basis that only lends evidence.
bool Policy::is_open(const Shot& shot, const Step& search, uint32_t site) const {
  return is_troubled(shot, search, site) ||
         (is_joint(search.solver) && is_unexplained(shot.states[1], {site, site + 2}));
}

// A correction and its rival differ by a logical error, which in surgery runs through as many
// rounds as it has errors. So work on some trouble must reach that far.
uint32_t Policy::margin(size_t basis) const {
  const Basis& own = setup_.bases[basis];
  const auto runs_in_time = [&](const Sides::Part& part) { return own.runs_in_time(part); };
  const bool is_wide = own.sides && std::ranges::any_of(own.sides->parts, runs_in_time);
  return kLeastMargin + static_cast<uint32_t>(
                            is_wide ? tuning_.margin * static_cast<float>(own.distance.errors) : 0);
}

// The first trouble of a long shot, in the least window whose ends are explained. Windows have few
// sizes and places, so that many shots' can share the lanes.
Step Policy::next_window(const Shot& shot) const {
  const uint32_t num_slices = setup_.num_slices();
  if (num_slices <= 2 * kLeastWindow || shot.is_in_window || setup_.options.defer ||
      shot.phase == Phase::kCompletion || setup_.is_exact(0))
    return {};
  const std::span states = std::span(shot.states).first(setup_.bases.size());
  const auto is_troubled_at = [&](uint32_t i, size_t basis) {
    const BasisState& state = states[basis];
    const Site& site = state.sites[i];
    return !site.is_spent && (is_unexplained(state, {i, i + 1}) || is_in_doubt(shot, site) ||
                              wants_other(state, site));
  };
  uint32_t first = 0;
  for (size_t basis = 0; basis < states.size(); ++basis) {
    const BasisState& state = states[basis];
    if (state.stage == Stage::kUnsolved) return {};
    if (state.num_events > 0 && state.solvers_run == 0) return first_step(shot, basis);
    if (basis + 1 < states.size() && shot.needed[basis + 1]) continue;
    while (first < num_slices && !is_troubled_at(first, 0) &&
           !(shot.needed[1] && is_troubled_at(first, 1)))
      ++first;
    if (first == num_slices) return {};
  }
  const uint32_t edge = margin(0);
  for (uint32_t size = kLeastWindow; 2 * size < num_slices; size *= 2) {
    const uint32_t stride = size * 2 / 5, lead = edge + (size - kLeastWindow) / 5;
    const uint32_t begin =
        std::min((first - std::min(first, lead)) / stride * stride, num_slices - size);
    const uint32_t end = begin + size;
    if (size <= 2 * edge) continue;
    const Range sites{begin == 0 ? 0 : begin + edge, end == num_slices ? end : end - edge};
    bool fits = sites.begin <= first && first + (end < num_slices) < sites.end;
    // Events on the two sides of an end could have one cause.
    for (size_t basis = 0; basis < states.size(); ++basis) {
      for (const uint32_t cut : {begin, end})
        fits &= cut == 0 || cut == num_slices || !is_unexplained(states[basis], {cut - 1, cut + 1});
    }
    if (fits) return {Solver::kWindow, 0, {begin, end}, sites};
  }
  return {};
}

// Takes the first run of troubled sites.
Step Policy::plan_search(const Shot& shot, Solver search, size_t basis) const {
  if (shot.rounds_left <= 0) return {};
  const Range slices = shot.states[basis].slices;
  const uint32_t end = slices.end - 1, edge = margin(basis) + 1;
  Step step{search, basis, {}, {kNone, 0}};
  for (uint32_t i = slices.begin; i < end && (step.sites.end == 0 || i < step.sites.end + edge);
       ++i) {
    const Site& site = shot.states[basis].sites[i];
    if (site.is_spent ||
        !(step.sites.end == 0 ? is_troubled(shot, step, i) : is_open(shot, step, i)))
      continue;
    step.sites = {std::min(i, step.sites.begin), i + 1};
  }
  if (step.sites.end == 0) return {};
  for (uint32_t i = step.sites.begin;
       is_joint(search) && i > slices.begin && i + edge > step.sites.begin;) {
    --i;
    if (is_unexplained(shot.states[1], {i, i + 2})) step.sites.begin = i;
  }
  step.stretch = {std::max(step.sites.begin, slices.begin + edge) - edge,
                  std::min(step.sites.end + edge, end) + 1};
  step.sites = {step.stretch.begin == slices.begin ? slices.begin : step.sites.begin - 1,
                step.stretch.end > end ? end : step.sites.end + 1};
  return step;
}

int Policy::iterations(size_t basis, Solver leg) const {
  const int most = tuning_.turns * tuning_.turn_iterations;
  if (leg == Solver::kCorrelatedBp) return most;
  const Traits& traits = setup_.bases[basis].traits;
  const double more = tuning_.short_leg_growth * traits.density * traits.error_size;
  return std::clamp(static_cast<int>(tuning_.short_leg + more), 1, most);
}

size_t Policy::leg_work(size_t basis, Solver leg) const {
  return setup_.bases[basis].graph.num_edges() * static_cast<size_t>(iterations(basis, leg)) /
         kLanes;
}

// Mending is worth no more than the leg that would come next, or those of a long shot's windows.
int Policy::local_search_steps(size_t basis, Range slices, Solver after,
                               uint32_t num_unexplained) const {
  const size_t work =
      leg_work(basis, after == Solver::kPeel ? Solver::kBp : Solver::kCorrelatedBp) *
      slices.size() / setup_.num_slices();
  const auto num_legs =
      static_cast<int>(slices.size() > 2 * kLeastWindow ? slices.size() / kLeastWindow : 1);
  const BpGraph& graph = setup_.bases[basis].graph;
  const size_t star_edges = StarIndex::kStarSize * std::max(1u, graph.num_checks());
  const size_t work_per_step = static_cast<size_t>(tuning_.work_per_step) *
                               std::max(graph.num_edges(), star_edges) / star_edges;
  const int most = num_legs * tuning_.least_steps + static_cast<int>(work / work_per_step);
  const float expected = static_cast<float>(num_unexplained) * tuning_.steps_per_event;
  return expected > static_cast<float>(most) ? 0 : most;
}

// A stream's window counts later detectors as observables, which short cycles flip harmlessly.
size_t Policy::least_logical(size_t basis) const {
  return static_cast<size_t>(setup_.bases[basis].distance.errors / 2 + 1);
}

// With no observables, only its size tells a logical cycle from a harmless one.
bool Policy::leads_to_rival(size_t basis, const Cycles::Cycle& cycle) const {
  if (setup_.table->observables.items.empty())
    return std::cmp_greater_equal(cycle.size, setup_.bases[basis].distance.errors);
  return cycle.label != 0 && cycle.size >= least_logical(basis);
}

size_t Policy::list_size(int round, float doubt, uint32_t events_in_focus,
                         uint32_t events_aside) const {
  const auto events = static_cast<float>(events_in_focus + events_aside / 4);
  const float spare = static_cast<float>(tuning_.spare_errors) *
                      rough_power(1 + std::min(doubt, 1e9f), tuning_.spare_power);
  auto size = static_cast<int64_t>(events * tuning_.errors_per_event + spare);
  for (int i = 0; i < std::min(round, growing_rounds_); ++i)
    size += size * tuning_.growth_percent / 100;
  return static_cast<size_t>(size);
}

std::optional<Search::Round> Policy::next_round(Shot& shot, const Step& step, int round) const {
  if (round >= rounds_per_search_ || shot.rounds_left <= 0) return std::nullopt;
  const std::span sites(shot.states[step.basis].sites);
  for (Site& site : step.stretch.of(sites)) site.is_in_focus = false;
  bool has_focus = false;
  float doubt = 0;
  for (uint32_t i = step.sites.begin; i < step.sites.end; ++i) {
    // Adding up the classes of a close call takes many corrections, however well the starts agree.
    const float rounds = strictness_ * strictness_ / 10 * sites[i].rival_odds;
    sites[i].is_in_focus =
        is_open(shot, step, i) || (round > 0 && static_cast<float>(round) < rounds);
    has_focus |= sites[i].is_in_focus;
    doubt = std::max(doubt, strictness_ * sites[i].doubt);
  }
  if (!has_focus) return std::nullopt;
  const int strength = 1 + std::min(round, growing_rounds_);
  // A review must meet rivals that are too far behind to change the correction.
  const bool is_review = shot.phase == Phase::kReview;
  const int corrections = std::min<int>(kRelayLanes, (strength + is_review) * lanes_per_round_);
  return Search::Round{
      .variant = static_cast<uint32_t>(shot.num_rounds),
      .num_legs = 1 + (strength - 1) / tuning_.rounds_per_leg,
      .corrections = corrections,
      .osd_runs = strength * tuning_.osd_per_round,
      .handicap = static_cast<Weight>(is_review ? tuning_.close_call : tuning_.handicap),
      // Lanes can all fall into one trap, which OSD does not share.
      .least_osd_runs =
          is_joint(step.solver) || round > 0 || doubt > static_cast<float>(corrections)};
}

}  // namespace sinter_peel
