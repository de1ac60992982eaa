#include "policy/policy.h"

#include <cmath>

#include "harness.h"

namespace sinter_peel::tests {
namespace {

Interrupt never;

// A policy, and a shot whose first basis peeling has corrected.
struct Scene {
  Scene(uint32_t size, bool is_split, double effort)
      : setup(table_of(size), options_of(size, is_split, effort), never), policy(setup) {
    shot.needed = {true, false};
    shot.rounds_left = policy.rounds_per_shot();
    for (BasisState& each : shot.states) {
      each.slices = {0, setup.num_slices()};
      each.sites.resize(setup.num_slices());
      each.events = each.residual = BitSet(2 * size);
      each.num_events = 10;
      each.is_valid = true;
    }
    shot.states[1].note_run(Solver::kPeel);
    ran(Solver::kPeel);
  }

  static std::shared_ptr<ErrorTable> table_of(uint32_t size) {
    Random random{5};
    ErrorTable table = layered_table(random, size, 0.001), local{2 * size, 3, {}, {}, {}};
    for (Error error = 0; error < table.num_errors(); ++error) {
      const Row own = table.detectors[error], flips = table.observables[error];
      if (!own.empty() && own.back() - own.front() < 90)
        add_error(local, {own.begin(), own.end()}, {flips.begin(), flips.end()}, 0.001);
    }
    return std::make_shared<ErrorTable>(local);
  }
  static Options options_of(uint32_t size, bool is_split, double effort) {
    Options options;
    options.effort = effort;
    options.distance = 8;
    for (Detector d = 0; d < 2 * size; ++d) options.bases.push_back(is_split && d % 2);
    return options;
  }

  void ran(Solver solver) {
    state.note_run(solver);
    state.note_run(Solver::kLookUp);
  }
  Solver next() const { return policy.next(shot).solver; }

  Setup setup;
  Policy policy;
  Shot shot{};
  BasisState& state = shot.states[0];
};

TEST(work_stops_once_the_agreement_meets_the_doubt_times_the_square_of_the_effort) {
  for (const double effort : {0.25, 1.0, 4.0}) {
    Scene scene(200, false, effort);
    CHECK(scene.next() == Solver::kNothing);
    Site& site = scene.state.sites[1];
    site.doubt = 2;
    site.agreement = static_cast<float>(1.99 * effort * effort);
    CHECK(scene.next() == Solver::kBp);
    site.agreement = static_cast<float>(2 * effort * effort);
    CHECK(scene.next() == Solver::kNothing);
    site.rival_odds = 0.5;
    CHECK(scene.next() == Solver::kBp);
  }
}

TEST(a_doubt_that_stays_gets_ever_dearer_solvers_and_ends_with_the_budget) {
  for (const bool is_split : {false, true}) {
    Scene scene(200, is_split, 1);
    scene.state.sites[1].doubt = 1e6;
    scene.ran(Solver::kPartners);
    std::vector legs{is_split ? Solver::kInformedBp : Solver::kBp};
    if (is_split) legs.push_back(Solver::kCorrelatedBp);
    for (Solver leg : legs) {
      CHECK(scene.next() == leg);
      scene.ran(leg);
      scene.ran(Solver::kBp);
    }
    const Step search = scene.policy.next(scene.shot);
    CHECK(search.solver == (is_split ? Solver::kJointSearch : Solver::kSearch));
    CHECK(search.sites.has(1) && search.stretch.has(1) && search.stretch.has(2));
    int num_rounds = 0;
    while (scene.policy.next_round(scene.shot, search, num_rounds)) ++num_rounds;
    CHECK(num_rounds == Tuning().rounds);
    scene.shot.rounds_left = 0;
    CHECK(scene.next() == Solver::kNothing);
  }
}

TEST(partners_are_sought_once_and_before_any_leg) {
  Scene scene(200, true, 1);
  scene.state.sites[1].doubt = 1e6;
  scene.shot.states[1].solvers_run = 0;
  scene.shot.states[1].num_events = 1;
  const Step first = scene.policy.next(scene.shot);
  CHECK(first.solver == Solver::kPeel && first.basis == 1);
  scene.shot.states[1].note_run(Solver::kPeel);
  CHECK(scene.next() == Solver::kPartners);
  scene.ran(Solver::kPartners);
  CHECK(scene.next() == Solver::kInformedBp);
}

TEST(a_leg_takes_both_bases_only_if_the_other_is_too_dense_to_peel) {
  Scene scene(200, true, 1);
  scene.state.is_valid = false;
  scene.shot.states[1].solvers_run = 0;
  CHECK(scene.next() == Solver::kPeel);
  scene.shot.states[1].num_events = 150;
  CHECK(scene.next() == Solver::kBp);
}

TEST(a_calm_round_multiplies_the_agreement_only_if_its_own_starts_agree) {
  const Scene scene(200, false, 1);
  const Tuning tuning;
  CHECK(scene.policy.agreement_after(10, 0) == 10);
  CHECK(scene.policy.agreement_after(0, 2) == 2);
  CHECK(std::abs(scene.policy.agreement_after(10, 16) - (10 * tuning.calm_factor + 16)) < 1e-3);
}

TEST(a_tied_half_of_the_other_basis_has_its_partner_sought) {
  Scene scene(200, true, 1);
  CHECK(scene.next() == Solver::kNothing);
  scene.shot.states[1].sites[1].has_tied_error = true;
  const Step step = scene.policy.next(scene.shot);
  CHECK(step.solver == Solver::kPartners && step.basis == 1);
}

TEST(a_rare_error_stands_only_after_a_search) {
  Scene scene(200, false, 1e-9);
  Site& site = scene.state.sites[0];
  site.agreement = 1e6;
  site.has_rare_error = true;
  CHECK(scene.next() != Solver::kNothing);
  site.is_searched = true;
  CHECK(scene.next() == Solver::kNothing);
}

TEST(each_trouble_of_a_long_shot_gets_a_short_window_that_cuts_no_unexplained_events) {
  Scene scene(2500, true, 1);
  const uint32_t num_slices = scene.setup.num_slices(), width = scene.setup.slice_width;
  CHECK(num_slices > 50);
  for (uint32_t i = 0; i + 1 < num_slices; ++i) {
    scene.state.sites[i].doubt = 1;
    const Step step = scene.policy.next(scene.shot);
    CHECK(step.solver == Solver::kWindow && step.sites.has(i) && step.stretch.size() < 16);
    CHECK(step.stretch.end <= num_slices && step.stretch.has(i + 1));
    if (step.stretch.end < num_slices) {
      BasisState& other = scene.shot.states[1];
      other.is_valid = false;
      other.residual.set(step.stretch.end * width);
      CHECK(scene.policy.next(scene.shot).stretch.end != step.stretch.end);
      other.residual.clear();
    }
    scene.state.sites[i].is_spent = true;
    CHECK(scene.next() == Solver::kNothing);
  }
}

TEST(errors_that_cancel_raise_the_doubt_faster_than_their_weight) {
  Scene scene(200, false, 1);
  const ErrorModel& model = scene.setup.bases[0].model();
  Assessor assessor(scene.setup.doubts[0], model.weights);
  const auto doubt_of = [&](std::vector<Error> correction) {
    scene.state.events.clear();
    model.flip_detectors(correction, scene.state.events);
    scene.state.correction = std::move(correction);
    assessor.assess(scene.state, model.weights);
    return std::ranges::max(scene.state.sites, {}, &Site::doubt).doubt;
  };
  CHECK(doubt_of({}) == 0);
  // Errors on one detector cancel there in pairs, so they outweigh their events.
  const Row errors = model.errors[100];
  const float one = doubt_of({errors[0]}), two = doubt_of({errors[0], errors[1]});
  CHECK(0 < one && 2 * one < two && two < doubt_of({errors.begin(), errors.begin() + 4}));
}

}  // namespace
}  // namespace sinter_peel::tests
