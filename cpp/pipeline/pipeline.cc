#include "pipeline/pipeline.h"

#include <utility>

namespace sinter_peel {

// The whole way of a shot.
void Pipeline::advance(Shot& shot) {
  do {
    for (Step step; (step = policy_.next(shot)).solver != Solver::kNothing &&
                    step.solver <= policy_.goal().last;
         note(shot, step)) {
      Half& half = shot.halves[step.basis];
      Station& station = stations_[step.basis];
      switch (step.solver) {
        case Solver::kPeel:
          station.peel(half);
          break;
        case Solver::kLookUp:
          station.look_up(half);
          break;
        case Solver::kSearch:
        case Solver::kJointSearch:
          search(shot, step);
          break;
        case Solver::kOsd:
        case Solver::kPossibleOsd:
          station.run_osd(half, step.solver == Solver::kPossibleOsd);
          break;
        default:
          if (setup_.options.defer) {
            half.stage = Stage::kDeferred;
            half.answer.clear();
            break;
          }
          auto& queue =
              waiting_[step.basis]
                      [static_cast<size_t>(std::ranges::find(kLegs, step.solver) - kLegs.begin())];
          queue.push_back(&shot);
          has_full_queue_ |= queue.size() >= kLanes;
          return;  // run_legs() comes back here.
      }
    }
  } while (take_up_second(shot) || begin_review(shot));
  if (shot.is_in_review) end_review(shot);
  if (policy_.goal().matches) graph_station_->solve(shot, *interrupt_);
  (*finish_)(shot);
  idle_.push_back(&shot);
}

void Pipeline::note(Shot& shot, const Step& step) {
  shot.halves[step.basis].solvers_run |= 1u << static_cast<int>(step.solver);
  if (watch_) watch_->step(shot);
}

// Usual faults fire a rare one's detectors too, and a fair answer shows whether they did.
bool Pipeline::take_up_second(Shot& shot) const {
  if (!std::exchange(shot.may_need_second, false) || shot.needed[1]) return false;
  const Half& half = shot.halves[1];
  return shot.needed[1] = !half.is_valid || setup_.bases[1].model().label_of(half.answer) != 0;
}

bool Pipeline::begin_review(Shot& shot) const {
  if (!policy_.goal().confidence || shot.is_in_review) return false;
  shot.is_in_review = true;
  shot.rounds_left += policy_.rounds_per_shot();
  for (size_t basis = 0; basis < 2; ++basis) {
    shot.final_answers[basis] = shot.halves[basis].answer;
    shot.final_stages[basis] = shot.halves[basis].stage;
    shot.final_risks[basis] = shot.halves[basis].risk();
  }
  return true;
}

void Pipeline::end_review(Shot& shot) {
  shot.odds_against = 0;
  const auto allow_for = [&](double odds) {
    shot.odds_against = either_odds(shot.odds_against, odds, setup_.has_one_observable);
  };
  for (size_t number = 0; number < 2 && shot.needed[number]; ++number) {
    Half& half = shot.halves[number];
    const Basis& basis = setup_.bases[number];
    const FaultModel& model = basis.model();
    const auto free = stations_[number].add_up_free(half);
    const Review review{shot.final_risks[number],
                        model.label_of(half.answer) != model.label_of(shot.final_answers[number]),
                        free, free ? 0 : stations_[number].add_up_near(half)};
    if (half.num_events > 0) {
      const Evidence evidence = gather_evidence(setup_.risks[number], half, review);
      if (number == 0 && watch_) watch_->review(shot, evidence);
      allow_for(odds_against(evidence, review, setup_.options.tuning));
    } else if (review.free) {
      allow_for(review.free->odds);
    }
    half.answer.swap(shot.final_answers[number]);
    half.stage = shot.final_stages[number];
    for (Fault fault : half.answer) {
      if (const double odds = basis.projection.odds_of_variants(fault); odds > 0) allow_for(odds);
    }
    if (!review.free) allow_for(basis.quiet_odds);
  }
}

Pipeline::Pipeline(const Setup& setup) : setup_(setup), policy_(setup) {
  for (size_t basis = 0; basis < setup.bases.size(); ++basis)
    stations_.emplace_back(setup, basis, policy_);
}

void Pipeline::decode(const Shots& shots, Reweigher* priors, Goal goal, const Visit& finish,
                      const Watch* watch, Interrupt& interrupt) {
  policy_.begin(goal);
  for (Station& station : stations_) station.begin(policy_.uses_coupling(), interrupt);
  if (goal.matches && !graph_station_) graph_station_.emplace(setup_, *priors);
  priors_ = priors;
  finish_ = &finish;
  watch_ = watch;
  interrupt_ = &interrupt;
  idle_.clear();  // Each batch takes them in the same order, so that a warm one allocates nothing.
  for (size_t i = shots_.size(); i > 0; --i) idle_.push_back(&shots_[i - 1]);
  for (size_t number = 0; number < shots.count; ++number) {
    take_up(shots, number);
    while (std::exchange(has_full_queue_, false)) run_legs(kLanes);
  }
  while (idle_.size() < shots_.size()) run_legs(1);
  note_new_weights();
}

void Pipeline::take_up(const Shots& shots, size_t number) {
  interrupt_->spend(shots.bytes_per_shot / 8 + 20);
  if (idle_.empty()) idle_.push_back(&shots_.emplace_back());
  Shot& shot = *idle_.back();
  idle_.pop_back();
  const Goal& goal = policy_.goal();
  shot.number = number;
  shot.rounds_left = policy_.rounds_per_shot();
  shot.is_in_review = false;
  const Projection& last = setup_.bases.back().projection;
  shot.needed = {true,
                 stations_.size() > 1 && (goal.corrections || last.usually_flips_observables())};
  const bool reads_all = shot.needed[1] || goal.confidence || setup_.is_correlated() ||
                         !last.rare_flippers().empty() ||
                         (priors_ && (last.flips_observables() || setup_.options.correlated));
  const size_t num_bases = reads_all ? stations_.size() : 1;
  shot.priors.clear();
  const Overlay::Laid laid(shot.priors.overlay);
  if (priors_) reweigh(shot, num_bases);
  for (size_t basis = 0; basis < num_bases; ++basis) read(shots, shot, basis);
  shot.may_need_second = std::ranges::any_of(last.rare_flippers(), [&](Fault fault) {
    return std::ranges::all_of(last.model().detectors[fault],
                               [&](Detector d) { return shot.halves[1].events[d]; });
  });
  shot.needed[1] |= shot.may_need_second && setup_.options.defer;
  advance(shot);
}

void Pipeline::reweigh(Shot& shot, size_t num_bases) {
  priors_->apply(shot, num_bases, policy_.uses_coupling());
  for (size_t basis = 0; basis < num_bases; ++basis) {
    const Row faults = shot.priors.faults[basis];
    if (faults.empty()) continue;
    interrupt_->spend(32 * faults.size());
    stations_[basis].reweigh(faults, shot.priors.overlay);
  }
  for (Fault fault : shot.priors.faults[1])
    shot.needed[1] |= !setup_.bases[1].projection.observables(fault).empty();
  note_new_weights();
}

// What the stations have kept may be of another shot's weights.
void Pipeline::note_new_weights() {
  if (!priors_) return;
  for (Station& station : stations_) station.note_new_weights();
}

void Pipeline::read(const Shots& shots, Shot& shot, size_t basis) const {
  Half& half = shot.halves[basis];
  const BitSet& covered = setup_.bases[basis].model().covered;
  half.is_valid = !shots.read(shot.number, covered, half.events);
  for (Fault fault : shot.priors.inverted) {
    for (Detector d : priors_->table.detectors[fault]) {
      if (covered[d]) half.events.flip(d);
    }
    half.is_valid = !half.events.any();
  }
  half.num_events = half.is_valid ? 0 : half.events.count();
  half.answer.clear();
  half.has_small_rival = false;
  half.swapped_hash = 0;
  half.solvers_run = 0;
  half.stage = Stage::kPeel;
  half.unseen_risk = half.seen_risk = 0;
  if (half.is_valid && stations_.size() > 1) half.sites.assign(setup_.risks[0].num_slices(), {});
}

// Runs the queues that are long enough, in the order in which a shot can pass through them.
void Pipeline::run_legs(size_t least_waiting) {
  constexpr std::pair<size_t, size_t> kOrder[] = {{0, 0}, {0, 1}, {1, 0}, {1, 1}, {0, 2}, {1, 2}};
  for (const auto& [basis, leg] : kOrder) {
    std::vector<Shot*>& queue = waiting_[basis][leg];
    while (queue.size() >= least_waiting) {
      Station& station = stations_[basis];
      std::array<Shot*, kLanes> shots;
      size_t count = std::min<size_t>(queue.size(), kLanes);
      if (Lanes::prefers_alone(setup_.bases[basis].graph, queue.size()) && count < kLanes)
        count = 1;
      std::copy(queue.end() - static_cast<ptrdiff_t>(count), queue.end(), shots.begin());
      queue.resize(queue.size() - count);
      station.run_leg(kLegs[leg], std::span(shots).first(count));
      for (uint32_t lane = 0; lane < count; ++lane) {
        const Overlay::Laid laid(shots[lane]->priors.overlay);
        note_new_weights();
        station.finish_leg(kLegs[leg], *shots[lane], lane);
        note(*shots[lane], {kLegs[leg], basis});
        advance(*shots[lane]);
      }
      station.forget_lane();
    }
  }
}

}  // namespace sinter_peel
