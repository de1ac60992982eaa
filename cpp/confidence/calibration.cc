#include "confidence/calibration.h"

#include <cmath>

#include "base/ids.h"

// The constants come from one logistic fit to shots of BB, colour and SHYPS codes of distance 3 to
// 11. They are the same for every model. `benchmarks/confidence.py` checks them.

namespace sinter_peel {
namespace {

// Terms of the natural logarithm of the odds. A rival is unlikely if it needs many heavy faults,
constexpr double kConstant = 4.55, kPerDistance = -2.0, kPerNatOfMeanWeight = -1.16;
// and likelier with more room, more hesitation, more places, and a boundary to run to.
constexpr double kGapPower = 2.84, kDoubtPower = 1.61, kSizePower = 1.47, kBoundary = 0.68;
// A search that found nothing leaves less to fear from a wide gap, but misses large rivals more.
constexpr double kSearched = -0.69, kSearchedGapPower = -1.26, kSearchedPerDistance = 0.35;
constexpr double kSearchedJointly = -1.62, kReviewed = -1.97;

constexpr double kMeanWeightOfNoFaults = 7;

// A search meets only some of each class's answers, and where it met one rival there are more.
constexpr double kSeenFactor = 0.85, kSeenPower = 0.6;

constexpr double kMaxDecibels = 200;

double nats(int64_t weight) { return static_cast<double>(weight) / kWeightPerNat; }

}  // namespace

double odds_of_unseen_rivals(const Evidence& evidence, bool was_reviewed) {
  const auto size = static_cast<double>(evidence.num_faults);
  const double mean_weight = size == 0 ? kMeanWeightOfNoFaults : nats(evidence.weight) / size;
  const double log_gap = std::log1p(nats(evidence.gap));
  double log_odds = kConstant + kPerDistance * evidence.distance +
                    kPerNatOfMeanWeight * mean_weight + kGapPower * log_gap +
                    kSizePower * std::log1p(size);
  if (evidence.doubt > 0) log_odds += kDoubtPower * std::log(evidence.doubt / 100.0);
  if (evidence.has_boundary) log_odds += kBoundary;
  if (evidence.search.has_searched) {
    log_odds += kSearched + kSearchedGapPower * log_gap + kSearchedPerDistance * evidence.distance;
  }
  if (evidence.was_joint) log_odds += kSearchedJointly;
  if (was_reviewed) log_odds += kReviewed;
  return std::exp(log_odds);
}

double odds_of_seen_rivals(const Findings& findings) {
  return findings.rival_odds == 0 ? 0 : kSeenFactor * std::pow(findings.rival_odds, kSeenPower);
}

// Rounding hides the last bits, in which mathematical libraries differ.
double decibels_of(double odds_against) {
  if (odds_against >= 1) return 0;
  return std::min(kMaxDecibels, std::round(-1000 * std::log10(odds_against)) / 100);
}

}  // namespace sinter_peel
