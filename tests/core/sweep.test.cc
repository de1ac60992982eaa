#include "solvers/bp/sweep.h"

#include "harness.h"
#include "model/projection.h"
#include "policy/tuning.h"
#include "solvers/bp/dispatch.h"
#include "solvers/bp/lanes.h"
#include "solvers/bp/lone_sweep.h"
#include "solvers/bp/word_plain.h"

namespace sinter_peel::tests {
namespace {

// Every lane's marginals after a few legs. Large faults make some of them saturate.
std::vector<Weight> marginals_from(const Kernel& kernel, uint64_t seed) {
  Random random{seed << 32};
  const FaultTable table = odd_table(random);
  Interrupt interrupt;
  const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt);
  BpGraph graph;
  graph.connect_all(projection.model());
  const Arithmetic arithmetic(kernel, Tuning().bp);
  Lanes lanes(arithmetic);
  lanes.attach(graph);
  for (uint32_t lane = 0; lane < kLanes; ++lane) {
    BitSet syndrome(table.num_detectors);
    for (Detector d : graph.detectors) {
      if (random.chance(0.01 * lane)) syndrome.set(d);
    }
    lanes.start(LaneMask{1} << lane, syndrome);
  }
  for (uint32_t variable = 0; variable < graph.num_variables(); variable += 3) {
    lanes.add_handicap(variable, random.below(uint64_t{1} << 32), 48);
  }
  for (int iteration = 0; iteration < 12; ++iteration) {
    if (iteration % 5 == 4) lanes.restart(random.below(uint64_t{1} << 32));
    lanes.iterate(kAllLanes, arithmetic.relay_leg(iteration / 5, false), interrupt);
  }
  std::vector<Weight> all, one;
  for (uint32_t lane = 0; lane < kLanes; ++lane) {
    lanes.read_marginals(lane, one);
    all.insert(all.end(), one.begin(), one.end());
  }
  return all;
}

const Kernel kPlain{"plain", PlainWord::kWidth, sweep_slices<PlainWord>, run_lone_sweep<PlainWord>};

// Lane 0's marginals and answers, over the first legs of two shots.
std::vector<int> first_legs(const Kernel& kernel, uint64_t seed, size_t num_problems) {
  Random random{seed << 32};
  const FaultTable table = odd_table(random);
  Interrupt interrupt;
  const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt);
  BpGraph graph;
  graph.connect_all(projection.model());
  if (graph.num_checks() == 0) return {};
  const Arithmetic arithmetic(kernel, Tuning().bp);
  Lanes lanes(arithmetic);
  lanes.attach_whole(graph, num_problems);
  std::vector<int> all;
  std::vector<Weight> marginals;
  std::vector<Fault> answer;
  for (const double density : {0.3, 0.05}) {
    BitSet syndrome(table.num_detectors);
    for (Detector d : graph.detectors) {
      if (random.chance(density)) syndrome.set(d);
    }
    lanes.start_one(0, syndrome);
    for (int iteration = 0; iteration < 6; ++iteration) {
      all.push_back(static_cast<int>(lanes.iterate(1, arithmetic.first_leg(), interrupt)));
      lanes.read_marginals(0, marginals);
      lanes.read_answer(0, graph.section(), answer);
      all.insert(all.end(), marginals.begin(), marginals.end());
      all.insert(all.end(), answer.begin(), answer.end());
    }
  }
  return all;
}

TEST(a_problem_alone_gets_what_it_gets_in_a_lane) {
  for (uint64_t seed = 0; seed < 100; ++seed) {
    const std::vector<int> expected = first_legs(kPlain, seed, 1000);
    CHECK(first_legs(kPlain, seed, 0) == expected);
    for (const Kernel* kernel : available_kernels())
      CHECK(first_legs(*kernel, seed, 0) == expected);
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
