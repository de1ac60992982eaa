#include "solvers/swaps.h"

#include "harness.h"

namespace sinter_peel::tests {
namespace {

TEST(swaps_find_the_best_replacement_of_two_or_three_faults) {
  size_t num_improved = 0;
  for (uint64_t seed = 0; seed < 60; ++seed) {
    Random random{seed << 32};
    FaultTable table;
    table.num_detectors = 8;
    table.num_observables = 1;
    for (int i = 0; i < 30; ++i)
      add_fault(table, draw(random, 4, 8), draw(random, 1, 1), 0.001 * (1 + random.below(100)));
    Interrupt never;
    const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
    const FaultModel& model = projection.model();
    const auto events_of = [&](Row faults) {
      BitSet events(model.num_detectors());
      model.flip_detectors(faults, events);
      return events.words[0];
    };
    std::vector<Fault> answer;
    while (answer.size() < 4) {
      answer.push_back(random.below(model.num_faults()));
      cancel_pairs(answer);
    }

    int64_t best = 0;
    for (uint32_t bits = 0; bits < 16; ++bits) {
      std::vector<Fault> subset;
      for_each_bit(bits, [&](uint32_t i) { subset.push_back(answer[i]); });
      if (subset.size() < 2 || subset.size() > 3 || events_of(subset) == 0) continue;
      for (Fault a = 0; a < model.num_faults(); ++a) {
        for (Fault b = a; b < model.num_faults(); ++b) {
          const auto others = a == b ? std::vector{a} : std::vector{a, b};
          if (events_of(others) == events_of(subset))
            best = std::min(best, model.weight_of(others) - model.weight_of(subset));
        }
      }
    }

    const SmallErrors small_errors(projection);
    const Swapper::Settings settings{.max_subsets = 10, .max_lag = 0};
    Swapper swapper(model, small_errors, settings);
    const SparseRows& swaps = swapper.find(answer, 3, never);
    int64_t found = 0;
    for (uint32_t i = 0; i < swaps.size(); ++i) {
      CHECK(events_of(swaps[i]) == 0);
      std::vector<Fault> swapped = answer;
      swapped.insert(swapped.end(), swaps[i].begin(), swaps[i].end());
      cancel_pairs(swapped);
      found = std::min(found, model.weight_of(swapped) - model.weight_of(answer));
    }
    // A replacement that cancels another fault of the answer gains even more.
    CHECK(best == 0 ? swaps.size() == 0 : found <= best);
    num_improved += best < 0;
  }
  CHECK(num_improved > 10);
}

}  // namespace
}  // namespace sinter_peel::tests
