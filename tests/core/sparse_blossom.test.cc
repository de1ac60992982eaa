#include "solvers/matching/sparse_blossom.h"

#include <array>
#include <functional>

#include "harness.h"

namespace sinter_peel::tests {
namespace {

constexpr int kNoAnswer = 1 << 28;

// It may have parallel edges, rows that are no edges, and parts with no boundary.
SparseRows random_graph(Random& random, uint32_t num_detectors) {
  SparseRows rows;
  const double boundary_share = random.chance(0.5) ? 0 : 0.1;
  const uint32_t span = random.chance(0.5) ? num_detectors : 4;
  for (uint32_t left = random.below(5 * num_detectors); left > 0; --left) {
    std::vector<uint32_t> ends{random.below(num_detectors)};
    if (!random.chance(boundary_share)) {
      ends.push_back((ends[0] + random.below(span)) % num_detectors);
    }
    if (random.chance(0.03)) ends.push_back(random.below(num_detectors));
    cancel_pairs(ends);
    rows.add_row(ends);
  }
  return rows;
}

std::vector<Weight> random_weights(Random& random, uint32_t count) {
  const auto [least, choices] = std::array<std::array<uint32_t, 2>, 5>{
      {{0, 2}, {0, 6}, {7, 1}, {20, 30}, {0, 1024}}}[random.below(5)];
  std::vector<Weight> weights(count);
  for (Weight& weight : weights) weight = static_cast<Weight>(least + random.below(choices));
  return weights;
}

BitSet random_events(Random& random, uint32_t num_detectors) {
  BitSet events(num_detectors + random.below(100));
  const double density = std::array{0.2, 0.5, 1.0}[random.below(3)];
  for (Detector d = 0; d < num_detectors; ++d) {
    if (random.chance(density)) events.set(d);
  }
  return events;
}

// The least weight that fires each set of detectors.
std::vector<int> least_weights(const SparseRows& rows, const std::vector<Weight>& weights,
                               uint32_t num_detectors) {
  std::vector<int> table(size_t{1} << num_detectors, kNoAnswer);
  int* least = table.data();
  least[0] = 0;
  for (uint32_t error = 0; error < rows.size(); ++error) {
    if (rows[error].size() > 2) continue;
    uint32_t mask = 0;
    for (Detector d : rows[error]) mask |= 1u << d;
    const int weight = weights[error];
    for (uint32_t set = 0; set >> num_detectors == 0; ++set) {
      if (least[set] + weight < least[set ^ mask]) least[set ^ mask] = least[set] + weight;
    }
  }
  return table;
}

// Takes what the correction fires out of `events`, and returns its weight.
int undo(const std::vector<uint32_t>& correction, const SparseRows& rows,
         const std::vector<Weight>& weights, BitSet& events) {
  CHECK(std::ranges::adjacent_find(correction, std::greater_equal{}) == correction.end());
  int total = 0;
  for (uint32_t error : correction) {
    CHECK(rows[error].size() == 1 || rows[error].size() == 2);
    for (Detector d : rows[error]) events.flip(d);
    total += weights[error];
  }
  return total;
}

TEST(sparse_blossom_is_as_light_as_brute_force) {
  for (uint64_t seed = 0; seed < 400; ++seed) {
    Random random{seed << 32};
    const uint32_t num_detectors = 1 + random.below(13);
    const SparseRows rows = random_graph(random, num_detectors);
    const matching::Graph graph(rows, num_detectors);
    matching::Matcher matcher(graph);
    Interrupt interrupt;
    std::vector<uint32_t> correction;
    for (int round = 0; round < 3; ++round) {
      const std::vector<Weight> weights = random_weights(random, rows.size());
      const std::vector<int> least = least_weights(rows, weights, num_detectors);
      for (int shot = 0; shot < 15; ++shot) {
        BitSet events = random_events(random, num_detectors);
        const uint64_t fired = events.words[0];
        const bool is_explained = matcher.match(events, weights, correction, interrupt);
        const int total = undo(correction, rows, weights, events);
        CHECK(is_explained == (least[fired] != kNoAnswer));
        CHECK(is_explained ? total == least[fired] && !events.any() : events.any());
        // What is left are events, and no edges could explain any set of them.
        const uint64_t left = events.words[0];
        CHECK((left & ~fired) == 0);
        for (uint64_t set = left; set != 0; set = (set - 1) & left) CHECK(least[set] == kNoAnswer);
      }
    }
  }
}

// These graphs are too large for brute force, but their blossoms nest deeply and shatter. A second
// numbering of the detectors breaks ties differently, and must still reach the same weight.
TEST(sparse_blossom_depends_on_neither_earlier_calls_nor_numbering) {
  for (uint64_t seed = 0; seed < 120; ++seed) {
    Random random{seed << 32};
    const uint32_t num_detectors = 20 + random.below(100);
    const SparseRows rows = random_graph(random, num_detectors);
    SparseRows mirrored = rows;
    for (Detector& d : mirrored.items) d = num_detectors - 1 - d;
    const matching::Graph graph(rows, num_detectors), mirror(mirrored, num_detectors);
    matching::Matcher matcher(graph);
    Interrupt interrupt;
    std::vector<uint32_t> correction, again;
    for (int shot = 0; shot < 5; ++shot) {
      const std::vector<Weight> weights = random_weights(random, rows.size());
      BitSet events = random_events(random, num_detectors), reflected(num_detectors);
      events.for_each([&](Detector d) { reflected.set(num_detectors - 1 - d); });
      const bool is_explained = matcher.match(events, weights, correction, interrupt);
      matching::Matcher(graph).match(events, weights, again, interrupt);
      CHECK(again == correction);
      CHECK(matching::Matcher(mirror).match(reflected, weights, again, interrupt) == is_explained);
      const int total = undo(correction, rows, weights, events);
      CHECK(undo(again, mirrored, weights, reflected) == total || !is_explained);
      CHECK(events.count() == reflected.count() && events.any() != is_explained);
    }
  }
}

TEST(sparse_blossom_crosses_a_hub_in_linear_work) {
  constexpr uint32_t kSpokes = 5000;
  SparseRows rows;
  for (Detector d = 1; d <= kSpokes; ++d) rows.add_row(std::array{0u, d});
  rows.add_row(std::array{kSpokes});
  std::vector<Weight> weights(rows.size(), 10);
  weights.back() = kImpossibleWeight;
  const matching::Graph graph(rows, kSpokes + 1);
  BitSet events(kSpokes + 1);
  events.set(1);
  Interrupt interrupt;
  std::vector<uint32_t> correction;
  CHECK(matching::Matcher(graph).match(events, weights, correction, interrupt));
  CHECK(correction == (std::vector<uint32_t>{0, kSpokes - 1, kSpokes}));
  CHECK(interrupt.work() > kSpokes && interrupt.work() < 10 * kSpokes);
}

}  // namespace
}  // namespace sinter_peel::tests
