#include "solvers/swaps.h"

#include "harness.h"
#include "model/projection.h"

namespace sinter_peel::tests {
namespace {

TEST(swaps_find_the_best_replacement_of_two_or_three_errors) {
  size_t num_improved = 0;
  for (uint64_t seed = 0; seed < 60; ++seed) {
    Random random{seed << 32};
    ErrorTable table;
    table.num_detectors = 8;
    table.num_observables = 1;
    for (int i = 0; i < 30; ++i)
      add_error(table, draw(random, 4, 8), draw(random, 1, 1), 0.001 * (1 + random.below(100)));
    Interrupt never;
    const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
    const ErrorModel& model = projection.model();
    const auto events_of = [&](Row errors) {
      BitSet events(model.num_detectors());
      model.flip_detectors(errors, events);
      return events.words[0];
    };
    std::vector<Error> correction;
    while (correction.size() < 4) {
      correction.push_back(random.below(model.num_errors()));
      cancel_pairs(correction);
    }

    int64_t best = 0;
    for (uint32_t bits = 0; bits < 16; ++bits) {
      std::vector<Error> subset;
      for_each_bit(bits, [&](uint32_t i) { subset.push_back(correction[i]); });
      if (subset.size() < 2 || subset.size() > 3 || events_of(subset) == 0) continue;
      for (Error a = 0; a < model.num_errors(); ++a) {
        for (Error b = a; b < model.num_errors(); ++b) {
          const auto others = a == b ? std::vector{a} : std::vector{a, b};
          if (events_of(others) == events_of(subset))
            best = std::min(best, model.weight_of(others) - model.weight_of(subset));
        }
      }
    }

    const LowWeight low_weight(model);
    const Tuning settings{.swap_subsets = 10, .close_call = 0};
    Swapper swapper(model, low_weight, settings);
    const SparseRows& swaps = swapper.find(correction, 3, never);
    int64_t found = 0;
    for (uint32_t i = 0; i < swaps.size(); ++i) {
      CHECK(events_of(swaps[i]) == 0);
      std::vector<Error> swapped = correction;
      swapped.insert(swapped.end(), swaps[i].begin(), swaps[i].end());
      cancel_pairs(swapped);
      found = std::min(found, model.weight_of(swapped) - model.weight_of(correction));
    }
    // A replacement that cancels another error of the correction gains even more.
    CHECK(best == 0 ? swaps.size() == 0 : found <= best);
    num_improved += best < 0;
  }
  CHECK(num_improved > 10);
}

}  // namespace
}  // namespace sinter_peel::tests
