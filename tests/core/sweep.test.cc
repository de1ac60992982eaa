#include "solvers/bp/sweep.h"

#include "harness.h"
#include "model/projection.h"
#include "solvers/bp/dispatch.h"
#include "solvers/bp/lanes.h"
#include "solvers/bp/lone_sweep.h"
#include "solvers/bp/word_plain.h"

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

// Every lane's marginals after a few legs. Large errors make some of them saturate.
std::vector<Weight> marginals_from(const Kernel& kernel, uint64_t seed) {
  Random random{seed << 32};
  const ErrorTable table = odd_table(random);
  Interrupt interrupt;
  const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt);
  BpGraph graph;
  graph.connect_all(projection.model());
  const Arithmetic arithmetic(kernel, kTuning);
  Lanes lanes(arithmetic);
  lanes.attach(graph, projection.model().weights, Lanes::mean_weight(projection.model().weights));
  const Problems problems(graph, table.num_detectors, 0.01, 0.005, random);
  lanes.pose(problems.pointers, graph.section(), false);
  for (int leg = 0; leg < 3; ++leg) {
    lanes.start(leg == 0 ? Start::kFresh : Start::kRelay, arithmetic.relay_memory(leg));
    for (uint32_t variable = 0; variable < graph.num_variables(); variable += 3)
      lanes.add_to_prior(variable, scramble(seed + variable), 48);
    lanes.iterate(4, interrupt);
  }
  std::vector<Weight> all, one;
  for (uint32_t lane = 0; lane < kMostLanes; ++lane) {
    lanes.read_marginals({lane, lane + 1}, one);
    all.insert(all.end(), one.begin(), one.end());
  }
  return all;
}

const Kernel kPlain{
    "plain", PlainWord::kWidth, sweep_slices<PlainWord>, run_lone_sweep<PlainWord>, nullptr,
    nullptr};

// Lane 0's marginals and corrections, over the first legs of a few shots. Empty if the graph is too
// small for the lone kernel.
std::vector<int> first_legs(const Kernel& kernel, uint64_t seed, size_t num_problems) {
  Random random{seed << 32};
  const ErrorTable table = odd_table(random);
  Interrupt interrupt;
  const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt);
  BpGraph graph;
  graph.connect_all(projection.model());
  if (!Lanes::prefers_alone(graph, 1)) return {};
  const Arithmetic arithmetic(kernel, kTuning);
  Lanes lanes(arithmetic);
  lanes.attach(graph, projection.model().weights, Lanes::mean_weight(projection.model().weights));
  std::vector<int> all;
  std::vector<Weight> marginals;
  std::vector<Error> correction;
  for (const double density : {0.3, 0.05, 0.1}) {
    const Problems problems(graph, table.num_detectors, density, 0, random);
    lanes.pose(std::span(problems.pointers).first(num_problems), graph.section(),
               num_problems == 1);
    lanes.start(Start::kFresh, density == 0.05 ? Memory{} : arithmetic.steady_memory());
    lanes.set_prior(random.below(graph.num_variables()), 0, 20);
    for (int iteration = 0; iteration < 4; ++iteration) {
      lanes.iterate(1 + iteration % 2, interrupt);
      lanes.read_marginals({0, 1}, marginals);
      lanes.read_correction(0, graph.section(), correction);
      all.insert(all.end(), marginals.begin(), marginals.end());
      all.insert(all.end(), correction.begin(), correction.end());
    }
  }
  return all;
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
