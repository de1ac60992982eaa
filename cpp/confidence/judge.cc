#include "confidence/judge.h"

namespace sinter_peel {
namespace {

// An answer goes on to the next step unless the trust rule accepts it with this much of its stage's
// doubt. These are as strict as twice the decoder's time allows.
constexpr int kFirstPercent = 260, kPercentWithSupport = 175;

// A rival of three faults hides in a gap that right answers often have. Only many reviews find it,
// and they are worth more than that time.
constexpr int kSmallDistance = 6, kSmallDistancePercent = 220;

// A correlator's answers have passed such tests already, and it has more time.
constexpr int kCorrelatedPercent = 140;

// The doubts of stages that have none of BP's. An early answer has been through the rule at 300.
constexpr TrustRule::Doubt kEarlyDoubt = 120;
constexpr int kSearchPercent = 150, kJointSearchPercent = 100;

// Below this, most faults of a small code would be in doubt.
constexpr int kLeastLimit = 2 * kWeightPerNat;

// With such a rival the confidence is low, whatever else might be found.
constexpr double kTellingOdds = 0.02;

}  // namespace

Judge::Judge(const std::deque<Basis>& bases, const Coupling* coupling, bool is_correlated,
             const Kernel& kernel)
    : bases_(bases), is_correlated_(is_correlated) {
  for (const Basis& basis : bases) trust_.push_back(basis.make_trust_check());
  if (coupling) {
    pairing_.emplace(*coupling);
    search_.emplace(std::array{&bases[0], &bases[1]}, *coupling, kernel);
  } else {
    search_.emplace(bases[0], kernel);
  }
}

void Judge::reset(size_t num_shots) {
  for (Verdicts& verdicts : verdicts_) verdicts.reset(num_shots);
  has_both_.assign(num_shots, 0);
}

void Judge::note(size_t shot, size_t basis, const Verdict& verdict) {
  verdicts_[basis].finish(shot, verdict);
  if (basis == 1) has_both_[shot] = 1;
}

void Judge::take_up(const Shots& shots, size_t shot, size_t basis, const Verdict& verdict) {
  SpotSearch::Half& half = search_->halves[basis];
  shots.read(shot, bases_[basis].model().covered, half.syndrome);
  half.answer.assign(verdict.answer.begin(), verdict.answer.end());
}

int Judge::gap_limit(size_t basis, const Verdict& verdict, bool has_both) const {
  TrustRule::Doubt doubt = verdict.doubt == 0 ? kEarlyDoubt : verdict.doubt;
  if (const Findings& search = verdict.findings; search.has_searched) {
    doubt = TrustRule::after_search(search.iterations, search.rounds - 1,
                                    is_correlated_ ? kJointSearchPercent : kSearchPercent);
  }
  doubt = doubt * (has_both ? kPercentWithSupport : kFirstPercent) / 100;
  if (is_correlated_) doubt = doubt * kCorrelatedPercent / 100;
  if (bases_[basis].distance.faults <= kSmallDistance) doubt = doubt * kSmallDistancePercent / 100;
  const TrustRule::Question question{
      has_both ? TrustRule::Rival::kLighterInBoth : TrustRule::Rival::kLighter, doubt,
      search_->halves[basis].syndrome.count()};
  return std::max(kLeastLimit, bases_[basis].trust.max_gap(question, verdict.answer.size()));
}

// Adds the detectors of the clusters that are in doubt to the search's trouble.
Evidence Judge::examine(size_t basis, const Verdict& verdict, bool has_both) {
  const Basis& own = bases_[basis];
  const auto& halves = search_->halves;
  support_.clear();
  if (has_both) pairing_->measure_support({halves[0].answer, halves[1].answer}, basis, support_);
  const int limit = gap_limit(basis, verdict, has_both);
  // Exact gaps cost as much as peeling, and small ones hardly move the odds.
  const auto gaps =
      trust_[basis].measure_gaps(verdict.answer, halves[basis].syndrome, limit / 2, support_);
  int64_t widest = 0;
  for (size_t i = 0; i < gaps.size(); ++i) {
    widest = std::max(widest, gaps[i]);
    if (gaps[i] > limit && verdict.findings.rival_odds < kTellingOdds) {
      own.model().append_detectors(verdict.answer.subspan(i, 1), search_->trouble);
    }
  }
  return {.distance = own.distance.faults,
          .has_boundary = own.trust.has_boundary(),
          .num_faults = verdict.answer.size(),
          .weight = own.model().weight_of(verdict.answer),
          .gap = widest,
          .doubt = verdict.doubt,
          .search = verdict.findings,
          .was_joint = verdict.stage == Stage::kCorrelated};
}

// A shot that needs the other basis is put aside for that, and weighed again.
double Judge::weigh_shot(const Shots& shots, size_t shot, const std::array<Verdict, 2>& verdicts,
                         std::array<bool, 2> needed, bool has_both, Interrupt& interrupt) {
  search_->trouble.clear();
  take_up(shots, shot, 0, verdicts[0]);
  if (has_both) take_up(shots, shot, 1, verdicts[1]);
  std::array<Evidence, 2> evidence{examine(0, verdicts[0], has_both)};
  if (needed[1]) evidence[1] = examine(1, verdicts[1], has_both);

  const bool is_in_doubt = !search_->trouble.empty();
  const bool reviews = is_in_doubt && (has_both || !pairing_);
  double odds = odds_of_seen_rivals(verdicts[0].findings);
  if (needed[1] && !is_correlated_) odds += odds_of_seen_rivals(verdicts[1].findings);
  if (reviews) {
    search_->mend(
        {.aim = Aim::kReview, .needed = needed, .num_fired = search_->halves[0].syndrome.count()},
        interrupt);
    odds += odds_of_seen_rivals(search_->findings());
  } else if (is_in_doubt) {
    doubtful_.add(shots, shot);
  }
  for (size_t basis = 0; basis < 2 && needed[basis]; ++basis) {
    odds += odds_of_unseen_rivals(evidence[basis], reviews);
  }
  return odds;
}

void Judge::weigh(const Shots& shots, std::deque<Cascade>& cascades, std::array<bool, 2> needed,
                  double* odds_against, Interrupt& interrupt) {
  doubtful_.clear();
  for (size_t shot = 0; shot < shots.count; ++shot) {
    const std::array verdicts{verdicts_[0][shot], verdicts_[1][shot]};
    const bool is_solved = std::max(verdicts[0].stage, verdicts[1].stage) != Stage::kUnsolved;
    odds_against[shot] = !is_solved ? 1
                                    : weigh_shot(shots, shot, verdicts, needed,
                                                 needed[1] || has_both_[shot], interrupt);
  }
  const Shots some = doubtful_.of(shots);
  if (some.count == 0) return;
  others_.reset(some.count);
  cascades[1].decode(some, Cascade::Role::kEvidence, others_, interrupt);
  for (size_t i = 0; i < some.count; ++i) {
    const size_t shot = doubtful_.number(i);
    if (others_[i].stage == Stage::kUnsolved) continue;
    odds_against[shot] =
        weigh_shot(shots, shot, {verdicts_[0][shot], others_[i]}, needed, true, interrupt);
  }
}

}  // namespace sinter_peel
