#include "decoder/pipeline.h"

#include <utility>

namespace sinter_peel {

// The whole way of a shot.
void Pipeline::advance(Shot& shot) {
  do {
    for (Step step; (step = policy_.next(shot)).solver != Solver::kNothing;
         shot.states[step.basis].note_run(step.solver)) {
      BasisState& state = shot.states[step.basis];
      BasisDecoder& decoder = decoders_[step.basis];
      switch (step.solver) {
        case Solver::kWindow:
          enter_window(shot, step);
          break;
        case Solver::kPeel:
          decoder.peel(state, shot.number);
          break;
        case Solver::kMatching:
        case Solver::kCorrelatedMatching:
          decoder.match(shot, step.solver == Solver::kCorrelatedMatching);
          break;
        case Solver::kRematching:
          decoder.match_again(shot);
          break;
        case Solver::kPartners:
          decoder.weigh_with_partners(shot);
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
          std::vector<Shot*>& queue =
              waiting_[{state.slices.begin, state.slices.end, step.solver, step.basis}];
          queue.push_back(&shot);
          has_full_queue_ |= queue.size() >= kMostLanes;
          return;  // run_legs() comes back here.
      }
    }
  } while (leave_window(shot) || begin_next_phase(shot));
  if (shot.phase == Phase::kReview) end_review(shot);
  (*finish_)(shot);
  idle_.push_back(&shot);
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
  if (policy_.goal().evidence) note_evidence(shot);
  return policy_.goal().review && begin_review(shot);
}

Pipeline::Pipeline(const Setup& setup) : setup_(setup), policy_(setup) {
  for (size_t basis = 0; basis < setup.bases.size(); ++basis)
    decoders_.emplace_back(setup, basis, policy_);
}

void Pipeline::begin(const Shots& shots, Reweigher* priors, Goal goal, const Visit& finish,
                     Interrupt& interrupt) {
  policy_.begin(goal);
  const bool are_as_given = !priors && setup_.map->changes_nothing();
  for (BasisDecoder& decoder : decoders_) decoder.begin(interrupt, are_as_given ? &shots : nullptr);
  batch_ = &shots;
  priors_ = priors;
  finish_ = &finish;
  interrupt_ = &interrupt;
  idle_.clear();  // Each batch takes them in the same order, so that a warm one allocates nothing.
  for (size_t i = shots_.size(); i > 0; --i) idle_.push_back(&shots_[i - 1]);
}

void Pipeline::take_up(size_t number, uint64_t key) {
  if (idle_.empty()) idle_.push_back(&shots_.emplace_back());
  Shot& shot = *idle_.back();
  idle_.pop_back();
  shot.number = number;
  shot.key = key;
  start(shot);
  while (std::exchange(has_full_queue_, false)) run_legs(kMostLanes);
  if (shots_.size() - idle_.size() == kMostWaiting) drain();
}

void Pipeline::drain() {
  while (idle_.size() < shots_.size()) run_legs(1);
  note_new_weights();
}

void Pipeline::start(Shot& shot) {
  shot.is_in_window = false;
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
  Shots one = *batch_;
  one.bytes += shot.number * one.bytes_per_shot;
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
  state.slices = {0, setup_.num_slices()};
  state.correction.clear();
  state.has_small_rival = false;
  state.swapped_hash = 0;
  state.solvers_run = 0;
  state.stage = Stage::kPeel;
  state.sites.resize(setup_.num_slices());
  if (state.is_valid) std::ranges::fill(state.sites, Site{});
}

// Legs have the same shots with every instruction set, as budgets rest on the count of work.
// Runs the queues that are long enough, in the order in which a shot can pass through them.
void Pipeline::run_legs(size_t least_waiting) {
  for (auto& [key, queue] : waiting_) {
    const Step leg{std::get<Solver>(key), std::get<3>(key)};
    while (queue.size() >= least_waiting) {
      std::array<Shot*, kMostLanes> shots;
      const auto prefers_alone = [&, size = queue.size()](size_t own) {
        return Lanes::prefers_alone(setup_.bases[own].graph, size);
      };
      const bool is_alone = !queue[0]->is_in_window && prefers_alone(leg.basis) &&
                            (!takes_both(leg) || prefers_alone(!leg.basis));
      const size_t count = is_alone ? 1 : std::min<size_t>(queue.size(), kMostLanes);
      std::copy(queue.end() - static_cast<ptrdiff_t>(count), queue.end(), shots.begin());
      queue.resize(queue.size() - count);
      run_leg(leg, std::span(shots).first(count), is_alone);
    }
  }
}

void Pipeline::run_leg(const Step& leg, std::span<Shot* const> shots, bool is_alone) {
  const bool is_correlated = leg.solver == Solver::kCorrelatedBp;
  BasisDecoder &decoder = decoders_[leg.basis], *lender = nullptr;
  if (is_correlated) {
    if (!joint_) joint_.emplace(setup_, decoders_);
    joint_->run_leg(shots, is_alone, *interrupt_);
  } else {
    if (takes_both(leg)) (lender = &decoders_[!leg.basis])->run_leg(Solver::kBp, shots, is_alone);
    decoder.run_leg(lender ? Solver::kInformedBp : leg.solver, shots, is_alone, lender);
  }
  for (uint32_t lane = 0; lane < shots.size(); ++lane) {
    Shot& shot = *shots[lane];
    const Overlay::Laid laid(shot.priors.overlay);
    note_new_weights();
    if (is_correlated) {
      joint_->finish_leg(shot, lane, *interrupt_);
    } else {
      decoder.finish_leg(shot.states[leg.basis], lane,
                         lender ? lender->decisions(lane)
                                : decoder.others(shot, leg.solver == Solver::kInformedBp));
    }
    shot.states[leg.basis].note_run(leg.solver);
    advance(shot);
    for (BasisDecoder& each : decoders_) each.forget_lane();
  }
}

}  // namespace sinter_peel
