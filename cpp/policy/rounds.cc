#include "policy/rounds.h"

namespace sinter_peel {
namespace {

// A review draws its handicaps and memory strengths apart from the search that it checks.
constexpr int kFirstReviewVariant = 32;

const Budget& budget_for(const Setup& setup, Aim aim) {
  const Tuning& tuning = setup.options.tuning;
  // A code with a boundary has so many light answers that hardly any lane settles on one.
  const Budget& joint = setup.trust[0].has_boundary() ? tuning.boundary : tuning.joint;
  const std::array by_aim{&tuning.any_answer, &tuning.one_basis, &tuning.glance, &joint,
                          &tuning.review};
  return *by_aim[static_cast<size_t>(aim)];
}

}  // namespace

Rounds::Rounds(Inspector& inspector, const Step& step, const Search& search, uint32_t num_events)
    : inspector_(inspector),
      tuning_(inspector.tuning),
      step_(step),
      search_(search),
      budget_(budget_for(inspector.setup, step.aim)),
      num_events_(num_events),
      distance_(inspector.setup.bases[step.basis].distance.faults),
      patience_(distance_ - tuning_.rounds.patient_distance) {}

Search::Opening Rounds::opening() const {
  // A stream's window counts later detectors as observables, which short cycles flip harmlessly.
  Search::Opening opening{.least_logical = static_cast<size_t>(distance_ / 2 + 1)};
  for (size_t side = 0; side < search_.sides.size(); ++side) {
    const bool is_needed = opening.needed[side] = !step_.is_joint || inspector_.goal.needed[side];
    const auto events = static_cast<int>(search_.sides[side].syndrome.count());
    const int spare =
        budget_.spare_faults * std::max(distance_, tuning_.rounds.least_spare_distance);
    opening.list_sizes[side] =
        static_cast<size_t>(is_needed ? events * budget_.faults_per_event + spare
                                      : events * tuning_.rounds.evidence_faults_per_event);
  }
  return opening;
}

std::optional<Search::Round> Rounds::next() {
  if ((num_rounds_ > 0 && is_over()) || num_rounds_ >= budget_.max_rounds) return std::nullopt;
  leader_ = search_.pool().leading_label();
  const int round = num_rounds_++, max_legs = tuning_.rounds.max_legs;
  const int variant = round + (step_.aim == Aim::kReview ? kFirstReviewVariant : 0);
  const bool is_lost = !leader_ || is_hopeless_;
  return Search::Round{
      .variant = variant,
      .first_leg = variant * max_legs,
      .num_legs = std::min(max_legs, 1 + round * budget_.legs_per_three_rounds / 3),
      .iterations = budget_.iterations,
      .growth_percent = is_lost ? tuning_.rounds.growth_when_lost : budget_.growth_percent,
      .answers = num_wanted(round),
      .osd_runs = budget_.osd_runs + round * budget_.more_osd_runs,
      .handicap = static_cast<Weight>(budget_.handicap),
      .handicap_stride = budget_.handicap_stride};
}

int Rounds::num_wanted(int round) const {
  return std::min<int>(kLanes, budget_.answers + round * budget_.more_answers);
}

bool Rounds::is_over() {
  const Pool& pool = search_.pool();
  if (pool.empty()) return false;
  if (step_.aim == Aim::kAnyAnswer) return true;
  if (step_.aim == Aim::kReview) {  // With so near a rival, no other would tell much more.
    return num_rounds_ >= patience_ / 2 || pool.leading_label() != search_.first_label() ||
           pool.lead() < budget_.near_rival || is_trusted();
  }
  num_calm_ = leader_ == pool.leading_label() ? num_calm_ + 1 : 0;
  is_calm_ = num_calm_ >= calm_rounds_needed();
  if (is_calm_ || inspector_.setup.options.correlated) return is_calm_;
  const auto& rounds = tuning_.rounds;
  const bool has_settled = search_.num_settled() >= num_wanted(num_rounds_ - 1);
  return num_rounds_ >=
         rounds.hasty_rounds * (std::max(1, distance_ - rounds.hasty_distance) + !has_settled);
}

int Rounds::calm_rounds_needed() {
  is_hopeless_ = false;
  int needed = search_.pool().lead() < budget_.near_rival ? budget_.calm_if_near : 0;
  if (!is_trusted()) {
    // An answer that is refused with no doubt at all is most likely wrong.
    is_hopeless_ = has_doubtful_faults(Rival::kLighter, 100);
    needed = std::max(is_hopeless_ ? patience_ : 0, budget_.calm_if_doubtful);
  }
  return std::min(needed, std::max(budget_.least_patience, patience_));
}

bool Rounds::is_trusted() {
  return !has_doubtful_faults(step_.is_joint ? Rival::kLighterInBoth : Rival::kLighter,
                              inspector_.doubt_after_search(findings(), budget_.doubt_percent));
}

bool Rounds::has_doubtful_faults(Rival rival, int doubt) {
  const auto& sides = search_.sides;
  for (size_t side = 0; side < sides.size(); ++side) {
    if (step_.is_joint && !inspector_.goal.needed[side]) continue;
    std::span<int> support;
    if (step_.is_joint) support = inspector_.support({sides[0].answer, sides[1].answer}, side);
    for (int& each : support) each = each * tuning_.doubt.sought_support_percent / 100;
    const Row doubtful = inspector_.checks[step_.basis + side].find_doubtful(
        sides[side].answer, sides[side].syndrome, {rival, doubt, num_events_}, {0, support});
    if (!doubtful.empty()) return true;
  }
  return false;
}

}  // namespace sinter_peel
