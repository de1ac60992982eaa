#include "decoder/cascade.h"

#include <array>

namespace sinter_peel {
namespace {

using Rival = TrustRule::Rival;

// A denser shot needs more iterations. Past that many, a search around the trouble costs less than
// more sweeps of the whole model, which at the end of a batch have most lanes idle.
int first_leg_iterations(uint32_t num_fired, uint32_t num_detectors) {
  constexpr uint32_t kLeast = 5, kMost = 16, kPerFullShot = 80;
  return static_cast<int>(std::min(kMost, kLeast + kPerFullShot * num_fired / num_detectors));
}

}  // namespace

Cascade::Cascade(const Basis& basis, const Options& options, const Kernel& kernel)
    : basis_(basis),
      defers_(options.defer),
      is_thorough_(options.correlated),
      early_(make_early_stages(basis, options)),
      first_leg_(kernel),
      trust_(basis.make_trust_check()),
      search_(basis, kernel),
      shot_(search_.halves[0]) {}

void Cascade::decode(const Shots& shots, Role role, AnswerSink& sink, Interrupt& interrupt) {
  waiting_.clear();
  weighs_rivals_ = sink.weighs_rivals;
  std::optional<Rival> rival;
  if (role != Role::kEvidence) rival = role == Role::kFinal ? Rival::kLighter : Rival::kNear;
  for (size_t shot = 0; shot < shots.count; ++shot) {
    interrupt.spend(shots.bytes_per_shot + 1);
    if (!shots.read(shot, basis_.model().covered, shot_.syndrome)) continue;
    const Stage stage = early_ ? early_->solve(shot_.syndrome, rival, interrupt) : Stage::kDeferred;
    if (stage != Stage::kDeferred && (defers_ || !basis_.is_impossible(early_->answer()))) {
      sink.finish(shot, {stage, early_->answer()});
    } else if (defers_) {
      sink.finish(shot, {stage, {}});
    } else if (role == Role::kFinal && mend_draft(interrupt)) {
      const Stage last = search_.rests_on_osd() ? Stage::kOsd : Stage::kLocalBp;
      sink.finish(shot, {last, shot_.answer, 0, {}, search_.findings()});
    } else {
      waiting_.push_back(shot);
    }
  }
  if (!waiting_.empty()) run_first_leg(shots, role, sink, interrupt);
}

bool Cascade::mend_draft(Interrupt& interrupt) {
  if (!early_ || !search_.is_model_long() || !early_->report_draft(search_.trouble)) return false;
  shot_.answer.assign(early_->answer().begin(), early_->answer().end());
  const Search::Request request{.is_thorough = is_thorough_,
                                .weighs_rivals = weighs_rivals_,
                                .num_fired = shot_.syndrome.count()};
  return search_.mend(request, interrupt) && !basis_.is_impossible(shot_.answer);
}

void Cascade::run_first_leg(const Shots& shots, Role role, AnswerSink& sink, Interrupt& interrupt) {
  const BitSet& covered = basis_.model().covered;
  std::array<size_t, kLanes> lane_shots{};
  std::array<int, kLanes> iterations{}, limits{};
  const LaneMask usable = first_leg_.attach_whole(basis_.graph, waiting_.size());
  LaneMask live = 0;
  for (size_t next = 0; live != 0 || next < waiting_.size();) {
    for (; live != usable && next < waiting_.size(); ++next) {
      const uint32_t lane = lowest_bit(~live);
      lane_shots[lane] = waiting_[next];
      iterations[lane] = 0;
      shots.read(waiting_[next], covered, shot_.syndrome);
      first_leg_.start_one(lane, shot_.syndrome);
      limits[lane] = first_leg_iterations(shot_.syndrome.count(), basis_.graph.num_checks());
      live |= LaneMask{1} << lane;
    }
    const LaneMask solved = first_leg_.iterate(live, Leg::first(), interrupt);
    for_each_bit(live, [&](uint32_t lane) {
      const bool is_solved = (solved >> lane) & 1;
      if (++iterations[lane] < limits[lane] && !is_solved) return;
      shots.read(lane_shots[lane], covered, shot_.syndrome);
      Verdict verdict = finish_lane(lane, is_solved, iterations[lane], role, interrupt);
      if (basis_.is_impossible(verdict.answer)) avoid_impossible_faults(lane, verdict, interrupt);
      sink.finish(lane_shots[lane], verdict);
      live &= ~(LaneMask{1} << lane);
    });
  }
}

Verdict Cascade::finish_lane(uint32_t lane, bool is_solved, int iterations, Role role,
                             Interrupt& interrupt) {
  const FaultModel& model = basis_.model();
  const TrustRule::Doubt doubt =
      TrustRule::after_bp(iterations, role == Role::kFinal ? Rival::kLighter : Rival::kNear);
  const uint32_t num_fired = shot_.syndrome.count();
  first_leg_.read_answer(lane, basis_.graph.section(), shot_.answer);
  if (is_solved && role != Role::kFinal) return {Stage::kBp, shot_.answer, doubt};
  if (role == Role::kFinal) {
    model.append_detectors(
        trust_.find_doubtful(shot_.answer, shot_.syndrome, {Rival::kLighter, doubt, num_fired}),
        search_.trouble);
    if (is_solved && search_.trouble.empty()) return {Stage::kBp, shot_.answer, doubt};
  }
  unsettled_.clear();
  for (uint32_t check = 0; !is_solved && check < basis_.graph.num_checks(); ++check) {
    if ((first_leg_.unsatisfied()[check] >> lane) & 1)
      unsettled_.push_back(basis_.graph.detectors[check]);
  }
  first_leg_.read_marginals(lane, marginals_);
  const Search::Request request{.aim = role == Role::kFinal ? Aim::kBestAnswer : Aim::kAnyAnswer,
                                .marginals = marginals_,
                                .is_thorough = is_thorough_,
                                .weighs_rivals = weighs_rivals_,
                                .num_fired = num_fired};
  if (search_.mend(request, interrupt))
    return {search_.rests_on_osd() ? Stage::kOsd : Stage::kRelay, shot_.answer, doubt, unsettled_,
            search_.findings()};
  const Osd::Problem problem{model.weights, basis_.graph.faults, marginals_,
                             basis_.graph.num_checks()};
  const bool is_explained = osd_.solve(model, problem, shot_.syndrome, shot_.answer, interrupt);
  return {is_explained ? Stage::kOsd : Stage::kUnsolved, shot_.answer, doubt, unsettled_};
}

// To the other stages a fault of probability 0 is merely heavy. OSD on the rest misses no solution.
void Cascade::avoid_impossible_faults(uint32_t lane, Verdict& verdict, Interrupt& interrupt) {
  const FaultModel& model = basis_.model();
  first_leg_.read_marginals(lane, marginals_);
  possible_.clear();
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    if (model.weights[fault] == kImpossibleWeight) continue;
    marginals_[possible_.size()] = marginals_[fault];
    possible_.push_back(fault);
  }
  const Osd::Problem problem{model.weights, possible_, marginals_, basis_.graph.num_checks()};
  if (!osd_.solve(model, problem, shot_.syndrome, possible_answer_, interrupt)) return;
  verdict.stage = Stage::kOsd;
  verdict.answer = possible_answer_;
}

}  // namespace sinter_peel
