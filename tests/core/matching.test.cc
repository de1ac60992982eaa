#include <cmath>

#include "harness.h"
#include "solvers/matching/matcher.h"

namespace sinter_peel::tests {
namespace {

// It may have parallel edges, weights of 0, and parts with no boundary.
ErrorTable random_graph(Random& random) {
  ErrorTable table;
  table.num_detectors = 1 + random.below(80);
  table.num_observables = 3;
  const double boundary_share = random.chance(0.5) ? 0 : 0.1;
  for (uint32_t left = random.below(3 * table.num_detectors); left > 0; --left) {
    std::vector<uint32_t> ends{random.below(table.num_detectors)}, flips;
    if (!random.chance(boundary_share)) ends.push_back(random.below(table.num_detectors));
    cancel_pairs(ends);
    if (ends.empty()) continue;
    if (random.chance(0.2)) flips.push_back(random.below(3));
    table.detectors.add_row(ends);
    table.observables.add_row(flips);
    table.probabilities.push_back(std::array{0.0, 0.01, 0.1, 0.1, 0.5}[random.below(5)]);
  }
  return table;
}

TEST(a_matching_fires_its_events_and_any_shot_has_finite_odds) {
  for (uint64_t seed = 0; seed < 300; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = random_graph(random);
    Interrupt interrupt;
    const WeightedGraph model(table, random.chance(0.5), interrupt);
    Matcher matcher(model, interrupt);
    BitSet events(table.num_detectors);
    const auto flip = [&](Error edge) {
      for (Detector d : table.detectors[edge]) events.flip(d);
    };
    for (Error edge = 0; edge < table.num_errors(); ++edge) {
      if (random.chance(0.3)) flip(edge);
    }
    std::vector<Error> edges;
    matcher.match(events, edges);
    std::ranges::for_each(edges, flip);
    CHECK(!events.any());

    model.covered.for_each([&](Detector d) {
      if (random.chance(0.4)) events.set(d);
    });
    matcher.match(events, edges);
    CHECK(std::isfinite(matcher.log_odds(events, random.below(8), 1)));
  }
}

}  // namespace
}  // namespace sinter_peel::tests
