#include "policy/policy.h"

#include "policy/confidence.h"

namespace sinter_peel {

Step Policy::next(Shot& shot) {
  for (size_t basis = 0; basis < 2; ++basis) {
    Half& half = shot.halves[basis];
    if (half.status == Half::Status::kOpen) {
      if (const Step step = next_alone(shot, basis); step.solver != Solver::kNothing) return step;
      half.status = Half::Status::kClosed;
    }
    if (goal.needed[basis] && half.stage == Stage::kUnsolved) shot.next_look = Aim::kNothing;
  }
  const bool has_two = setup.bases.size() > 1;
  while (shot.next_look != Aim::kNothing) {
    const Aim look = shot.next_look;
    const bool needs_look = is_in_doubt(shot, look);
    if (needs_look && has_two && shot.halves[1].status == Half::Status::kIgnored) {
      shot.halves[1].status = Half::Status::kOpen;
      return next(shot);
    }
    shot.next_look = static_cast<Aim>(static_cast<int>(look) + 1);
    if (needs_look && (look != Aim::kReview || !has_two || shot.has_both())) {
      return search(0, look,
                    look == Aim::kJoint ? tuning.margin.after_glance : tuning.margin.usual);
    }
  }
  return {};
}

Step Policy::next_alone(Shot& shot, size_t basis) {
  Half& half = shot.halves[basis];
  const Basis& own = setup.bases[basis];
  if (half.num_events == 0) return {};
  shot.trouble.clear();
  if (half.latest == Solver::kNothing) {
    const int most = std::max(tuning.early.max_events, static_cast<int>(own.graph.num_checks()) *
                                                           tuning.early.max_fired_percent / 100);
    const bool is_sparse = own.stars && static_cast<int>(half.num_events) <= most;
    const Early early = setup.options.early;
    if (early == Early::kPaper || (early == Early::kGreedy && is_sparse))
      return {Solver::kPeel, basis};
  }
  if (half.iterations == 0) return after_peeling(shot, basis);
  if (half.latest == Solver::kFirstLeg) {
    if (const Step step = after_first_leg(shot, basis); step.solver != Solver::kNothing)
      return step;
  }
  if (half.latest == Solver::kSearch && !half.is_valid) return {Solver::kOsd, basis};
  // To the other solvers a fault of probability 0 is merely heavy.
  if (half.latest != Solver::kPossibleOsd && own.is_impossible(half.answer))
    return {Solver::kPossibleOsd, basis};
  return {};
}

Step Policy::after_peeling(Shot& shot, size_t basis) {
  Half& half = shot.halves[basis];
  const Options& options = setup.options;
  const bool is_draft = half.latest == Solver::kPeel && options.early == Early::kGreedy;
  const auto is_doubtful = [&](Rival rival) {
    shot.trouble.clear();
    return add_doubtful(shot, basis, rival, tuning.doubt.after_peeling, {half.num_lone, {}});
  };
  if (half.is_valid && !(is_draft && goal.needed[basis] && is_doubtful(rival_alone())) &&
      (options.defer || !setup.bases[basis].is_impossible(half.answer)))
    return {};
  if (options.defer) {
    half.stage = Stage::kDeferred;
    half.answer.clear();
    return {};
  }
  const uint32_t stretch = 2 * search(basis, Aim::kBestAnswer, tuning.margin.after_bp).after;
  const bool is_long = setup.bases[basis].model().num_detectors() >=
                       static_cast<uint32_t>(tuning.margin.long_model) * stretch;
  if (is_draft && is_long && goal.needed[basis] && !setup.is_correlated()) {
    is_doubtful(Rival::kLighter);
    return search(basis, Aim::kBestAnswer, tuning.margin.usual);
  }
  return {Solver::kFirstLeg, basis};
}

Step Policy::after_first_leg(Shot& shot, size_t basis) {
  const Half& half = shot.halves[basis];
  const bool is_final = goal.needed[basis] && !setup.is_correlated();
  if (is_final)
    add_doubtful(shot, basis, Rival::kLighter, doubt_after_bp(half.iterations, Rival::kLighter));
  if (half.is_valid && shot.trouble.empty()) return {};
  return search(basis, is_final ? Aim::kBestAnswer : Aim::kAnyAnswer, tuning.margin.after_bp);
}

int Policy::first_leg_iterations(size_t basis, const Half& half) const {
  const auto& leg = tuning.first_leg;
  const int64_t more =
      int64_t{leg.per_full_shot} * half.num_events / setup.bases[basis].graph.num_checks();
  return static_cast<int>(std::min<int64_t>(leg.most, leg.least + more));
}

bool Policy::is_in_doubt(Shot& shot, Aim look) {
  if (look == Aim::kReview) return goal.confidence && needs_review(*this, shot);
  if (!setup.is_correlated()) return false;
  if (look == Aim::kJoint) return !shot.trouble.empty();
  Half& other = shot.halves[1];
  if (goal.needed[1] || other.status == Half::Status::kIgnored) {
    if (!has_near_rivals(shot, false)) return false;
    if (!goal.needed[1]) return true;
  }
  const bool has_trouble = has_near_rivals(shot, true);
  if (!other.is_valid) {  // Events that nothing explains are no evidence.
    other.events.clear();
    other.answer.clear();
  }
  return has_trouble;
}

// An answer from peeling has been through this test already.
bool Policy::has_near_rivals(Shot& shot, bool with_support) {
  shot.trouble.clear();
  for (size_t basis = 0; basis < 2 && goal.needed[basis]; ++basis) {
    const Half& half = shot.halves[basis];
    if (half.iterations == 0) continue;
    shot.trouble.insert(shot.trouble.end(), half.unsettled.begin(), half.unsettled.end());
    if (!with_support && !shot.trouble.empty()) break;
    add_doubtful(shot, basis, Rival::kNear, doubt_after_bp(half.iterations, Rival::kNear),
                 {0, with_support ? support(shot.answers(), basis) : std::span<int>()});
  }
  return !shot.trouble.empty();
}

// Adds the detectors of the faults that the trust rule refuses to the trouble.
bool Policy::add_doubtful(Shot& shot, size_t basis, Rival rival, int doubt,
                          TrustCheck::Hints hints) {
  const Half& half = shot.halves[basis];
  const Row doubtful =
      checks[basis].find_doubtful(half.answer, half.events, {rival, doubt, half.num_events}, hints);
  if (!doubtful.empty()) setup.bases[basis].model().append_detectors(doubtful, shot.trouble);
  return !doubtful.empty();
}

Step Policy::search(size_t basis, Aim aim, int half_reaches) const {
  const Basis& own = setup.bases[basis];
  const bool is_joint = aim >= Aim::kGlance && setup.bases.size() > 1;
  const uint32_t reach = is_joint ? std::max(own.reach, setup.bases[1].reach) : own.reach;
  const uint32_t extent = std::min(own.distance.extent, own.model().num_detectors());
  const uint32_t after = std::max(extent, reach * static_cast<uint32_t>(half_reaches) / 2) + 1;
  // Faults are listed by their first detector.
  return {Solver::kSearch, basis, aim, is_joint, after + reach / 2, after};
}

}  // namespace sinter_peel
