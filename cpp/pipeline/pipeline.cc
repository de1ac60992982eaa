#include "pipeline/pipeline.h"

namespace sinter_peel {

// The whole way of a shot.
void Pipeline::advance(Shot& shot) {
  for (Step step; (step = policy_.next(shot)).solver != Solver::kNothing;) {
    Half& half = shot.halves[step.basis];
    Station& station = stations_[step.basis];
    half.latest = step.solver;
    switch (step.solver) {
      case Solver::kPeel:
        peel(half, station);
        break;
      case Solver::kFirstLeg:
        return station.waiting.push_back(&shot);  // run_first_legs() comes back here.
      case Solver::kSearch:
        search(shot, step);
        break;
      default:
        run_osd(half, station, step.solver == Solver::kPossibleOsd);
    }
  }
  (*finish_)(shot);
  idle_.push_back(&shot);
}

Pipeline::Station::Station(const Basis& compiled, const Setup& setup)
    : basis(compiled),
      draft(basis.model()),
      first_leg(setup.arithmetic),
      stretches(setup, {&basis, nullptr}) {
  if (setup.options.early == Early::kPaper) paper.emplace(basis.model());
  if (basis.stars) clusters.emplace(basis.model(), *basis.stars, setup.options.tuning.clusters);
}

Pipeline::Pipeline(const Setup& setup)
    : setup_(setup), policy_(setup), osd_(setup.options.tuning.search.osd) {
  for (const Basis& basis : setup.bases) stations_.emplace_back(basis, setup);
}

void Pipeline::decode(const Shots& shots, Goal goal, const Finish& finish, Interrupt& interrupt) {
  constexpr size_t kMaxWaiting = 4096;  // Bounds the memory.
  policy_.goal = goal;
  finish_ = &finish;
  interrupt_ = &interrupt;
  idle_.clear();
  num_used_ = 0;
  for (size_t number = 0; number < shots.count; ++number) {
    advance(take_up(shots, number));
    if (number + 1 < shots.count && num_used_ - idle_.size() < kMaxWaiting) continue;
    // A shot can go on to basis 1, but never back.
    for (size_t basis = 0; basis < stations_.size(); ++basis) run_first_legs(basis);
  }
}

Shot& Pipeline::take_up(const Shots& shots, size_t number) {
  interrupt_->spend(shots.bytes_per_shot + 1);
  if (idle_.empty()) {
    if (num_used_ == shots_.size()) shots_.emplace_back();
    idle_.push_back(&shots_[num_used_++]);
  }
  Shot& shot = *idle_.back();
  idle_.pop_back();
  const Goal& goal = policy_.goal;
  const bool looks_again = goal.confidence || setup_.is_correlated();
  shot.number = number;
  shot.next_look = looks_again ? Aim::kGlance : Aim::kNothing;
  shot.review = {};
  for (size_t basis = 0; basis < 2; ++basis) {
    Half& half = shot.halves[basis];
    half.status = goal.needed[basis] ? Half::Status::kOpen : Half::Status::kIgnored;
    if (basis > 0 && !goal.needed[1] && !looks_again) break;
    const bool has_events = basis < stations_.size() &&
                            shots.read(number, stations_[basis].basis.model().covered, half.events);
    half.num_events = has_events ? half.events.count() : 0;
    half.answer.clear();
    half.latest = Solver::kNothing;
    half.is_valid = !has_events;
    half.stage = Stage::kPeel;
    half.iterations = 0;
    half.findings = {};
  }
  return shot;
}

void Pipeline::peel(Half& half, Station& station) {
  if (station.paper) {
    const auto outcome = station.paper->solve(half.events, half.answer, *interrupt_);
    half.is_valid = outcome != paper::Stages::Outcome::kUnsolved;
    half.stage = outcome == paper::Stages::Outcome::kPeeled ? Stage::kPeel : Stage::kPairs;
    return;
  }
  Draft& draft = station.draft;
  interrupt_->spend(size_t{half.num_events} * 16);
  draft.start(half.events);
  station.basis.peeler->peel(draft);
  half.is_valid = !draft.residual.any();
  for (int size = 2; size <= ClusterSearch::kMaxSize && !half.is_valid; ++size) {
    station.clusters->clear_residual(draft, size, *interrupt_);
    half.stage = size == 2 ? Stage::kPairs : Stage::kClusters;
    half.is_valid = !draft.residual.any();
  }
  half.answer = draft.faults();
  half.num_lone = draft.num_lone();
}

// Each lane takes the next waiting shot as soon as it is free.
void Pipeline::run_first_legs(size_t basis) {
  Station& station = stations_[basis];
  if (station.waiting.empty()) return;
  const BpGraph& graph = station.basis.graph;
  Lanes& lanes = station.first_leg;
  std::array<Shot*, kLanes> shots{};
  std::array<int, kLanes> limits{};
  const LaneMask usable = lanes.attach_whole(graph, station.waiting.size());
  LaneMask live = 0;
  for (size_t next = 0; live != 0 || next < station.waiting.size();) {
    for (; live != usable && next < station.waiting.size(); ++next) {
      const uint32_t lane = lowest_bit(~live);
      shots[lane] = station.waiting[next];
      lanes.start_one(lane, shots[lane]->halves[basis].events);
      limits[lane] = policy_.first_leg_iterations(basis, shots[lane]->halves[basis]);
      live |= LaneMask{1} << lane;
    }
    const LaneMask solved = lanes.iterate(live, setup_.arithmetic.first_leg(), *interrupt_);
    for_each_bit(live, [&](uint32_t lane) {
      Half& half = shots[lane]->halves[basis];
      half.is_valid = (solved >> lane) & 1;
      if (++half.iterations < limits[lane] && !half.is_valid) return;
      lanes.read_answer(lane, graph.section(), half.answer);
      half.stage = Stage::kBp;
      half.findings = {};
      half.unsettled.clear();
      for (uint32_t check = 0; !half.is_valid && check < graph.num_checks(); ++check) {
        if ((lanes.unsatisfied()[check] >> lane) & 1)
          half.unsettled.push_back(graph.detectors[check]);
      }
      station.lane = lane;
      advance(*shots[lane]);
      live &= ~(LaneMask{1} << lane);
    });
  }
  station.waiting.clear();
}

void Pipeline::search(Shot& shot, const Step& step) {
  Half& half = shot.halves[step.basis];
  Station& station = stations_[step.basis];
  const bool is_alone = step.aim < Aim::kGlance, has_marginals = is_alone && half.iterations > 0;
  marginals_.clear();
  if (has_marginals) station.first_leg.read_marginals(station.lane, marginals_);
  if (step.is_joint && !joint_stretches_)
    joint_stretches_.emplace(setup_, std::array{&setup_.bases[0], &setup_.bases[1]});
  Stretches& stretches = step.is_joint ? *joint_stretches_ : station.stretches;
  const bool is_mended = stretches.mend(shot, step, marginals_, policy_, *interrupt_);
  if (is_alone) {
    half.is_valid = is_mended;
    half.stage = stretches.rests_on_osd() ? Stage::kOsd
                 : has_marginals          ? Stage::kRelay
                                          : Stage::kLocalBp;
  } else if (step.aim != Aim::kReview) {
    half.stage = Stage::kCorrelated;
  }
}

// On the whole model, so that it misses no solution.
void Pipeline::run_osd(Half& half, const Station& station, bool only_possible) {
  const FaultModel& model = station.basis.model();
  station.first_leg.read_marginals(station.lane, marginals_);
  usable_.clear();
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    if (only_possible && model.weights[fault] == kImpossibleWeight) continue;
    marginals_[usable_.size()] = marginals_[fault];
    usable_.push_back(fault);
  }
  const Osd::Problem problem{model.weights, usable_, marginals_, station.basis.graph.num_checks()};
  const bool is_valid = osd_.solve(model, problem, half.events, other_answer_, *interrupt_);
  if (only_possible && !is_valid) return;
  if (!only_possible) half.findings = {};
  half.answer = other_answer_;
  half.is_valid = is_valid;
  half.stage = is_valid ? Stage::kOsd : Stage::kUnsolved;
}

}  // namespace sinter_peel
