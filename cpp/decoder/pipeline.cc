#include "decoder/pipeline.h"

#include <utility>

namespace sinter_peel {

// The whole way of a shot.
void Pipeline::advance(Shot& shot) {
  do {
    for (Step step; (step = policy_.next(shot)).solver != Solver::kNothing &&
                    step.solver <= policy_.goal().last;
         note(shot, step)) {
      BasisState& state = shot.states[step.basis];
      BasisDecoder& decoder = decoders_[step.basis];
      switch (step.solver) {
        case Solver::kPeel:
          decoder.peel(state);
          break;
        case Solver::kMatching:
        case Solver::kCorrelatedMatching:
          decoder.match(shot, step.solver == Solver::kCorrelatedMatching);
          break;
        case Solver::kLookUp:
          decoder.look_up(state);
          break;
        case Solver::kSearch:
        case Solver::kJointSearch:
          search(shot, step);
          break;
        case Solver::kOsd:
        case Solver::kPossibleOsd:
          decoder.run_osd(state, step.solver == Solver::kPossibleOsd);
          break;
        default:
          if (setup_.options.defer) {
            state.stage = Stage::kDeferred;
            state.correction.clear();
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
  } while (begin_next_phase(shot));
  if (shot.phase == Phase::kReview) end_review(shot);
  (*finish_)(shot);
  idle_.push_back(&shot);
}

void Pipeline::note(Shot& shot, const Step& step) {
  shot.states[step.basis].solvers_run |= 1u << static_cast<int>(step.solver);
  if (watch_) watch_->step(shot);
}

bool Pipeline::begin_next_phase(Shot& shot) {
  if (shot.phase != Phase::kPrediction) return false;
  shot.is_joined = policy_.needs_joining(shot);
  shot.rounds_left += policy_.rounds_per_shot();
  if (policy_.goal().corrections && decoders_.size() > 1 && !shot.needed[1]) {
    shot.phase = Phase::kCompletion;
    shot.needed[1] = true;
    return !shot.is_joined || setup_.options.defer;
  }
  if (!policy_.goal().confidence) return false;
  shot.phase = Phase::kReview;
  bool needs_work = false;
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    BasisState& state = shot.states[basis];
    shot.gaps[basis] = shot.needed[basis] ? decoders_[basis].add_up_gaps(shot) : 0;
    if (!shot.gaps[basis]) decoders_[basis].doubt_matching(state);
    needs_work |= !shot.gaps[basis];
    shot.final_corrections[basis] = state.correction;
    shot.final_stages[basis] = state.stage;
    shot.final_risks[basis] = state.risk();
  }
  return needs_work;
}

void Pipeline::end_review(Shot& shot) {
  shot.odds_against = 0;
  const auto allow_for = [&](double odds) {
    shot.odds_against = either_odds(shot.odds_against, odds, setup_.table->num_observables == 1);
  };
  for (size_t number = 0; number < 2 && shot.needed[number]; ++number) {
    BasisState& state = shot.states[number];
    const Basis& basis = setup_.bases[number];
    const ErrorModel& model = basis.model();
    const std::optional<double> gaps = shot.gaps[number];
    const auto free = gaps ? std::nullopt : decoders_[number].add_up_free(state);
    if (gaps) {
      allow_for(*gaps);
    } else if (state.num_events > 0 && state.stage != Stage::kUnsolved) {
      const Review review{
          shot.final_risks[number],
          model.label_of(state.correction) != model.label_of(shot.final_corrections[number]), free,
          free ? 0 : decoders_[number].add_up_near(state)};
      const Evidence evidence = gather_evidence(setup_.risks[number], state, review);
      if (number == 0 && watch_) watch_->review(shot, evidence);
      allow_for(odds_against(evidence, review, setup_.options.tuning));
    } else if (free) {
      allow_for(free->odds);
    }
    for (Error error : shot.final_corrections[number]) {
      if (const double odds = basis.projection.odds_of_variants(error); odds > 0) allow_for(odds);
    }
    if (!free && !gaps) allow_for(basis.quiet_odds);
  }
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    shot.states[basis].correction.swap(shot.final_corrections[basis]);
    shot.states[basis].stage = shot.final_stages[basis];
  }
}

Pipeline::Pipeline(const Setup& setup) : setup_(setup), policy_(setup) {
  for (size_t basis = 0; basis < setup.bases.size(); ++basis)
    decoders_.emplace_back(setup, basis, policy_);
}

void Pipeline::decode(const Shots& shots, Reweigher* priors, Goal goal, const Visit& finish,
                      const Watch* watch, Interrupt& interrupt) {
  policy_.begin(goal);
  for (BasisDecoder& decoder : decoders_) decoder.begin(interrupt);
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
  shot.number = number;
  shot.rounds_left = policy_.rounds_per_shot();
  shot.num_rounds = 0;
  shot.phase = Phase::kPrediction;
  // A model with no observables is there for its corrections.
  const Projection& last = setup_.bases.back().projection;
  shot.needed = {true, decoders_.size() > 1 && (last.usually_flips_observables() ||
                                                !setup_.bases[0].projection.flips_observables())};
  shot.priors.clear();
  const Overlay::Laid laid(shot.priors.overlay);
  if (priors_) reweigh(shot);
  Shots one{shots.bytes + number * shots.bytes_per_shot, 1, shots.bytes_per_shot, shots.expected};
  shot.is_stray = false;
  if (!setup_.map->changes_nothing()) {
    mapped_.resize(one.bytes_per_shot = (setup_.table->num_detectors + size_t{7}) / 8);
    shot.is_stray = !setup_.map->apply(one.bytes, mapped_.data());
    one.bytes = mapped_.data();
  }
  for (size_t basis = 0; basis < decoders_.size(); ++basis) read(one, shot, basis);
  shot.needed[1] |= std::ranges::any_of(last.rare_flippers(), [&](Error error) {
    return std::ranges::all_of(last.model().detectors[error],
                               [&](Detector d) { return shot.states[1].events[d]; });
  });

  advance(shot);
}

void Pipeline::reweigh(Shot& shot) {
  priors_->apply(shot);
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    const Row errors = shot.priors.errors[basis];
    if (errors.empty()) continue;
    interrupt_->spend(32 * errors.size());
    decoders_[basis].reweigh(errors, shot.priors.overlay);
  }
  const Projection& second = setup_.bases.back().projection;
  for (Error error : shot.priors.errors[1])
    shot.needed[1] |= !second.observables(error).empty() || second.odds_of_variants(error) > 0;
  note_new_weights();
}

// What the decoders have kept may be of another shot's weights.
void Pipeline::note_new_weights() {
  if (!priors_) return;
  for (BasisDecoder& decoder : decoders_) decoder.note_new_weights();
}

void Pipeline::read(const Shots& one, Shot& shot, size_t basis) const {
  BasisState& state = shot.states[basis];
  const BitSet& covered = setup_.bases[basis].model().covered;
  state.is_valid = !one.read(0, covered, state.events);
  for (Error error : shot.priors.inverted) {
    for (Detector d : setup_.table->detectors[error]) {
      if (covered[d]) state.events.flip(d);
    }
    state.is_valid = !state.events.any();
  }
  state.num_events = state.is_valid ? 0 : state.events.count();
  state.correction.clear();
  state.has_small_rival = false;
  state.swapped_hash = 0;
  state.solvers_run = 0;
  state.stage = Stage::kPeel;
  state.unseen_risk = state.seen_risk = 0;
  if (state.is_valid && decoders_.size() > 1) state.sites.assign(setup_.risks[0].num_slices(), {});
}

// Runs the queues that are long enough, in the order in which a shot can pass through them.
void Pipeline::run_legs(size_t least_waiting) {
  constexpr std::pair<size_t, size_t> kOrder[] = {{0, 0}, {0, 1}, {1, 0}, {1, 1}, {0, 2}, {1, 2}};
  for (const auto& [basis, leg] : kOrder) {
    std::vector<Shot*>& queue = waiting_[basis][leg];
    while (queue.size() >= least_waiting) {
      BasisDecoder& decoder = decoders_[basis];
      std::array<Shot*, kLanes> shots;
      size_t count = std::min<size_t>(queue.size(), kLanes);
      if (Lanes::prefers_alone(setup_.bases[basis].graph, queue.size()) && count < kLanes)
        count = 1;
      std::copy(queue.end() - static_cast<ptrdiff_t>(count), queue.end(), shots.begin());
      queue.resize(queue.size() - count);
      decoder.run_leg(kLegs[leg], std::span(shots).first(count));
      for (uint32_t lane = 0; lane < count; ++lane) {
        const Overlay::Laid laid(shots[lane]->priors.overlay);
        note_new_weights();
        decoder.finish_leg(kLegs[leg], *shots[lane], lane);
        note(*shots[lane], {kLegs[leg], basis});
        advance(*shots[lane]);
      }
      decoder.forget_lane();
    }
  }
}

}  // namespace sinter_peel
