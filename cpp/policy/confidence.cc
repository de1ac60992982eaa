#include "policy/confidence.h"

#include <bit>
#include <cmath>

#include "base/rough_log.h"

namespace sinter_peel {
namespace {

float bits_of(double odds) {
  return rough_log(static_cast<float>(std::clamp(odds, 0x1p-70, 0x1p20)));
}

// Maps the range that the corpus covers to -1 and 1, and goes no further.
float scaled(float value, float least, float most) {
  return 2 * (std::clamp(value, least, most) - least) / (most - least) - 1;
}

double odds_by(const Tuning::Offsets& offsets, std::span<const Unit> units,
               const Evidence& evidence) {
  using Floats = std::array<float, sizeof(Signs) / sizeof(float)>;
  const auto signs = std::bit_cast<Floats>(evidence.signs);
  float unseen = evidence.unseen_bits + static_cast<float>(offsets.unseen);
  float seen = evidence.seen_bits + static_cast<float>(offsets.seen);
  for (const Unit& unit : units) {
    const auto slopes = std::bit_cast<Floats>(unit.slopes);
    std::array<float, 4> sums{};
    for (size_t i = 0; i < signs.size(); ++i) sums[i % 4] += slopes[i] * signs[i];
    const float sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    const float level = sum / (1 + std::abs(sum));
    unseen += unit.to_unseen * level;
    seen += unit.to_seen * level;
  }
  return rough_exp(unseen) + rough_exp(seen);
}

}  // namespace

Evidence gather_evidence(const RiskModel& risk, const BasisState& state, const Review& review) {
  const auto sites = std::span(state.sites).first(state.sites.size() - 1);
  const Site* worst = &*std::ranges::max_element(
      sites, {}, [](const Site& site) { return site.seen_risk + site.unseen_risk; });
  const Clues clues = RiskModel::terms(worst[0], worst[1]);
  const RiskModel::Measures& measures = risk.measures();
  const auto is = [&](Solver solver) { return static_cast<float>(worst->witness == solver); };
  const float unseen = bits_of(state.unseen_risk);
  const float seen = bits_of(review.free ? std::max<double>(state.seen_risk, review.free->odds)
                                         : std::max<double>(state.seen_risk, review.near_odds));
  return {unseen,
          seen,
          {.constant = 1,
           .unseen = 2 * scaled(unseen, -32, 2),
           .seen = 1 + scaled(seen, -20, 2),
           .first = 2 * scaled(bits_of(review.first_risk), -32, 2),
           .overturned = static_cast<float>(review.is_overturned),
           .free = static_cast<float>(review.free.has_value()),
           .peeled = is(Solver::kPeel),
           .looked_up = is(Solver::kLookUp),
           .memory_bp = is(Solver::kMemoryBp),
           .searched = is(Solver::kSearch) + is(Solver::kJointSearch),
           .informed = is(Solver::kCorrelatedBp) + is(Solver::kJointSearch),
           .weight = 2 * scaled(clues[kWeight], 2, 9),
           .excess = scaled(clues[kExcess], 0, 10),
           .steps = scaled(clues[kSteps], 0, 8),
           .hesitation = scaled(clues[kHesitation], 0, 6),
           .ends = scaled(clues[kBoundary], 0, 3),
           .calm = scaled(clues[kCalm], 0, 3),
           .settled = scaled(clues[kSettled], 0, 8),
           .distance = scaled(measures.distance, -1.5f, 2),
           .noise = scaled(measures.noise, -4, 2),
           .load = scaled(measures.load, -4, 4),
           .size = scaled(measures.size, -2, 1),
           .linked = scaled(measures.linked, -2, 1),
           .brevity = scaled(measures.brevity, 0, 1),
           .rate = scaled(measures.rate, RiskModel::kLeastKnownRate, 2),
           .variety = scaled(bits_of(risk.traits().variety()), 0, 6),
           .boundary = static_cast<float>(risk.traits().has_boundary)}};
}

double odds_against(const Evidence& evidence, const Review& review, const Tuning& tuning) {
  // Classes that cost nothing are equally likely, whichever of them a solver has met.
  if (review.free && review.free->odds >= 1) return review.free->odds;
  const size_t count = tuning.networks.size(), size = tuning.units.size() / count;
  double squares = 0;
  for (size_t i = 0; i < count; ++i) {
    const double own =
        odds_by(tuning.networks[i], std::span(tuning.units).subspan(i * size, size), evidence);
    squares += own * own;
  }
  double odds = std::sqrt(squares / static_cast<double>(count));
  if (review.is_overturned) odds = 1 / odds;
  if (review.free && !review.is_overturned)
    odds = std::min(odds, review.free->odds + review.free->most_left);
  return odds;
}

}  // namespace sinter_peel
