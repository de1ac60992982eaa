#include "policy/confidence.h"

#include <cmath>

namespace sinter_peel {
namespace {

double nats(int64_t weight) { return static_cast<double>(weight) / kWeightPerNat; }

const Findings& findings_of(const Inspector& inspector, const Shot& shot, size_t basis) {
  return shot.halves[inspector.setup.is_correlated() ? 0 : basis].findings;
}

int gap_limit(const Inspector& inspector, const Shot& shot, size_t basis) {
  const auto& reviews = inspector.tuning.reviews;
  const Half& half = shot.halves[basis];
  const bool is_correlated = inspector.setup.is_correlated();
  int doubt = reviews.early_doubt;
  if (const Findings& search = findings_of(inspector, shot, basis); search.rounds > 0) {
    doubt = inspector.doubt_after_search(
        search, is_correlated ? reviews.joint_percent : reviews.search_percent);
  } else if (half.iterations > 0) {
    doubt = inspector.doubt_after_bp(half.iterations, inspector.rival_alone());
  }
  doubt = doubt * (shot.has_both() ? reviews.supported_percent : reviews.alone_percent) / 100;
  if (is_correlated) doubt = doubt * reviews.correlated_percent / 100;
  if (inspector.setup.bases[basis].distance.faults <= reviews.small_distance)
    doubt = doubt * reviews.small_distance_percent / 100;
  const Question question{shot.has_both() ? Rival::kLighterInBoth : Rival::kLighter, doubt,
                          half.num_events};
  return std::max(reviews.least_limit,
                  inspector.setup.trust[basis].max_gap(question, half.answer.size()));
}

// The odds that some rival which no search met is the truth.
double odds_of_unseen_rivals(const Inspector& inspector, const Shot& shot, size_t basis) {
  const auto& fit = inspector.tuning.odds;
  const Basis& own = inspector.setup.bases[basis];
  const Half& half = shot.halves[basis];
  const auto size = static_cast<double>(half.answer.size());
  const double mean_weight =
      size == 0 ? fit.weight_of_no_faults : nats(own.model().weight_of(half.answer)) / size;
  const double log_gap = std::log1p(nats(half.widest_gap));
  double log_odds = fit.constant + fit.per_distance * own.distance.faults +
                    fit.per_mean_weight * mean_weight + fit.gap_power * log_gap +
                    fit.size_power * std::log1p(size);
  if (half.iterations > 0) {
    const int doubt = inspector.doubt_after_bp(half.iterations, inspector.rival_alone());
    log_odds += fit.doubt_power * std::log(doubt / 100.0);
  }
  if (inspector.setup.trust[basis].has_boundary()) log_odds += fit.boundary;
  if (findings_of(inspector, shot, basis).rounds > 0) {
    log_odds += fit.searched + fit.searched_gap_power * log_gap +
                fit.searched_per_distance * own.distance.faults;
  }
  if (shot.halves[0].stage == Stage::kCorrelated) log_odds += fit.searched_jointly;
  if (shot.review.rounds > 0) log_odds += fit.reviewed;
  return std::exp(log_odds);
}

}  // namespace

bool needs_review(Inspector& inspector, Shot& shot) {
  shot.trouble.clear();
  for (size_t basis = 0; basis < 2 && inspector.goal.needed[basis]; ++basis) {
    Half& half = shot.halves[basis];
    const int limit = gap_limit(inspector, shot, basis);
    const bool is_open =
        findings_of(inspector, shot, basis).rival_odds < inspector.tuning.reviews.telling_odds;
    // Exact gaps cost as much as peeling, and small ones hardly move the odds.
    const auto gaps = inspector.checks[basis].measure_gaps(
        half.answer, half.events, limit / 2,
        shot.has_both() ? inspector.support(shot.answers(), basis) : std::span<int>());
    half.widest_gap = 0;
    for (size_t i = 0; i < gaps.size(); ++i) {
      half.widest_gap = std::max(half.widest_gap, gaps[i]);
      if (gaps[i] > limit && is_open)
        inspector.setup.bases[basis].model().append_detectors({&half.answer[i], 1}, shot.trouble);
    }
  }
  return !shot.trouble.empty();
}

double odds_against(const Inspector& inspector, const Shot& shot) {
  const auto& fit = inspector.tuning.odds;
  double odds = 0;
  for (const Findings& seen : {shot.halves[0].findings, shot.halves[1].findings, shot.review}) {
    if (seen.rival_odds > 0) odds += fit.seen_factor * std::pow(seen.rival_odds, fit.seen_power);
  }
  for (size_t basis = 0; basis < 2 && inspector.goal.needed[basis]; ++basis) {
    odds += odds_of_unseen_rivals(inspector, shot, basis);
  }
  return odds;
}

// Rounding hides the last bits, in which mathematical libraries differ.
double decibels_of(double odds_against) {
  constexpr double kMaxDecibels = 200;
  if (odds_against >= 1) return 0;
  return std::min(kMaxDecibels, std::round(-1000 * std::log10(odds_against)) / 100);
}

}  // namespace sinter_peel
