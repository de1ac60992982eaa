#include "harness.h"
#include "model/projection.h"
#include "solvers/block_peeler.h"
#include "solvers/bp/lanes.h"
#include "solvers/kernels/dispatch.h"
#include "solvers/kernels/kernel_of.h"
#include "solvers/kernels/word_plain.h"
#include "solvers/osd.h"
#include "solvers/search/relay.h"

namespace sinter_peel::tests {
namespace {

constexpr Tuning kTuning;

// Events for each lane, whose density rises by `step` from one lane to the next.
struct Problems {
  Problems(const BpGraph& graph, uint32_t size, double density, double step, Random& random) {
    for (uint32_t lane = 0; lane < kMostLanes; ++lane) {
      events[lane] = BitSet(size);
      pointers[lane] = &events[lane];
      for (Detector d : graph.detectors) {
        if (random.chance(density + step * lane)) events[lane].set(d);
      }
    }
  }

  std::array<BitSet, kMostLanes> events;
  std::array<const BitSet*, kMostLanes> pointers;
};

constexpr Kernel kPlain = kernel_of<PlainWord>("plain");

struct OddModel {
  explicit OddModel(uint64_t seed)
      : random{seed << 32},
        table(odd_table(random)),
        projection(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt) {}

  Random random;
  Interrupt interrupt;
  const ErrorTable table;
  const Projection projection;
  const ErrorModel& model = projection.model();
  const BpGraph graph{model};
  const Section whole{{0, graph.num_variables()}, {0, graph.num_checks()}};
};

// Every lane's marginals after a leg. Large errors make some of them saturate.
std::vector<Weight> marginals_from(const Kernel& kernel, uint64_t seed) {
  OddModel odd(seed);
  const Arithmetic arithmetic(kernel, kTuning);
  Lanes lanes(arithmetic, odd.graph);
  lanes.set_priors(odd.model.weights, Unit::mean_weight(odd.model.weights));
  const Problems problems(odd.graph, odd.table.num_detectors, 0.01, 0.005, odd.random);
  lanes.pose(problems.pointers, odd.whole, false);
  lanes.start();
  lanes.iterate(6, odd.interrupt);
  std::vector<Weight> all, one;
  for (uint32_t lane = 0; lane < kMostLanes; ++lane) {
    lanes.read_marginals(lane, odd.whole.variables, one);
    all.insert(all.end(), one.begin(), one.end());
  }
  return all;
}

// Lane 0's marginals and decisions, over the first legs of a few shots. Empty if the graph is too
// small for the lone kernel.
std::vector<int> first_legs(const Kernel& kernel, uint64_t seed, size_t num_problems) {
  OddModel odd(seed);
  if (!Lanes::prefers_alone(odd.graph, 1)) return {};
  const Arithmetic arithmetic(kernel, kTuning);
  Lanes lanes(arithmetic, odd.graph);
  lanes.set_priors(odd.model.weights, Unit::mean_weight(odd.model.weights));
  std::vector<int> all;
  std::vector<Weight> marginals;
  for (const double density : {0.3, 0.05, 0.1}) {
    const Problems problems(odd.graph, odd.table.num_detectors, density, 0, odd.random);
    lanes.pose(std::span(problems.pointers).first(num_problems), odd.whole, num_problems == 1);
    lanes.start();
    lanes.set_prior(odd.random.below(odd.graph.num_variables()), 0, 20);
    for (int iteration = 0; iteration < 4; ++iteration) {
      lanes.iterate(1 + iteration % 2, odd.interrupt);
      lanes.read_marginals(0, odd.whole.variables, marginals);
      all.insert(all.end(), marginals.begin(), marginals.end());
      for (const auto [error, own] : lanes.decisions()) {
        if (own & 1) all.push_back(static_cast<int>(error));
      }
    }
  }
  return all;
}

// What a few legs of a relay leave, and the corrections that OSD makes of that.
std::vector<int> relay_and_osd(const Kernel& kernel, uint64_t seed) {
  OddModel odd(seed);
  const Arithmetic arithmetic(kernel, kTuning);
  BitSet events(odd.table.num_detectors + 1);
  for (Error error = 0; error < odd.model.num_errors(); ++error) {
    if (odd.random.chance(0.1)) odd.model.flip_detectors({&error, 1}, events);
  }
  RelayGraph graph({&odd.model, nullptr}, nullptr);
  graph.add(0, odd.graph.errors, {}, odd.model.covered);
  graph.pack();
  Relay relay(arithmetic, graph);
  relay.pose(events);
  Osd osd(arithmetic);
  std::vector<int> all;
  std::vector<Weight> marginals;
  std::vector<Error> correction;
  for (uint32_t leg = 0; leg < 3; ++leg) {
    relay.start(leg == 0 ? Start::kFresh : Start::kRelay, leg);
    for (uint32_t v = 0; v < graph.errors.size(); v += 3)
      relay.add_to_prior(v, static_cast<Relay::Mask>(scramble(seed + v)), 48);
    relay.iterate(2, odd.interrupt);
    relay.iterate(3, odd.interrupt);
    relay.read_marginals(leg == 1 ? Range{0, kRelayLanes} : Range{5 * leg, 5 * leg + 1}, marginals);
    CHECK(osd.solve(odd.model, {graph.errors, odd.model.weights, marginals}, events, correction,
                    odd.interrupt));
    BitSet left = events;
    odd.model.flip_detectors(correction, left);
    CHECK(!left.any());
    for (const auto masks : {relay.decisions(), relay.unsatisfied()})
      all.insert(all.end(), masks.begin(), masks.end());
    all.insert(all.end(), marginals.begin(), marginals.end());
    all.insert(all.end(), correction.begin(), correction.end());
  }
  return all;
}

TEST(every_word_gives_the_plain_ones_relay_and_osd) {
  for (uint64_t seed = 0; seed < 150; ++seed) {
    const std::vector<int> expected = relay_and_osd(kPlain, seed);
    for (const Kernel* kernel : available_kernels())
      CHECK(relay_and_osd(*kernel, seed) == expected);
  }
}

// A great count of events makes a block pay. The last block is not full.
TEST(a_shot_of_a_block_is_peeled_as_it_is_alone) {
  constexpr size_t kShots = kBlockShots + 300;
  size_t num_large = 0;
  for (uint64_t seed = 0; seed < 30 || num_large == 0; ++seed) {
    CHECK(seed < 300);
    OddModel odd(seed);
    const uint32_t size = odd.table.num_detectors;
    if (size == 0) continue;
    const size_t width = (size + 7) / 8;
    std::vector<uint8_t> bytes(kShots * width);
    BitSet expected(size), events, residual, own_residual;
    for (Detector d = 0; d < size; d += 7) expected.set(d);
    for (size_t shot = 0; shot < kShots; ++shot) {
      for (Detector d = 0; d < size; ++d)
        bytes[shot * width + d / 8] |=
            static_cast<uint8_t>((odd.random.chance(shot % 2 ? 0.3 : 0.95) ^ expected[d]) << d % 8);
    }
    const Shots shots{bytes.data(), kShots, width, &expected};
    const Peeler peeler(odd.model);
    const Kernel& kernel =
        seed % 4 == 0 ? kPlain : *available_kernels()[seed % available_kernels().size()];
    BlockPeeler together(odd.model, peeler, kernel), alone(odd.model, peeler, kernel);
    together.begin(&shots);
    std::vector<Error> correction, own;
    for (size_t shot = 0; shot < kShots; ++shot) {
      shots.read(shot, odd.model.covered, events);
      together.peel(shot, events, 1 << 20, residual, correction);
      alone.peel(shot, events, 0, own_residual, own);
      CHECK(correction == own && residual.words == own_residual.words);
      for (Error error : own) num_large += odd.model.detectors[error].size() > 1 + kRowsPerStep;
    }
  }
}

TEST(a_problem_alone_gets_what_it_gets_in_a_lane) {
  for (uint64_t seed = 0, num_graphs = 0; num_graphs < 30; ++seed) {
    CHECK(seed < 2000);
    const std::vector<int> expected = first_legs(kPlain, seed, kMostLanes);
    if (expected.empty()) continue;
    ++num_graphs;
    CHECK(first_legs(kPlain, seed, 1) == expected);
    for (const Kernel* kernel : available_kernels())
      CHECK(first_legs(*kernel, seed, 1) == expected);
  }
}

TEST(every_word_computes_what_the_plain_one_does) {
  bool has_saturated = false;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const std::vector<Weight> expected = marginals_from(kPlain, seed);
    // Saturated marginals reach from -128 levels to 127.
    if (!expected.empty()) {
      const auto [least, most] = std::ranges::minmax(expected);
      has_saturated |= least < 0 && std::abs(least * 127 + most * 128) <= 255;
    }
    for (const Kernel* kernel : available_kernels())
      CHECK(marginals_from(*kernel, seed) == expected);
  }
  CHECK(has_saturated);
}

}  // namespace
}  // namespace sinter_peel::tests
