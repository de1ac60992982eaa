#include "solvers/local_search.h"

#include <set>

#include "harness.h"
#include "solvers/basis.h"

namespace sinter_peel::tests {
namespace {

using Correction = std::vector<Error>;

// Not the tuned numbers, so that tuning changes nothing here.
constexpr Tuning kUsual{.event_cost = 60,
                        .step_cost = 165,
                        .first_move_cost = 70,
                        .last_move_cost = 230,

                        .move_steps = 48};
// It runs out of nodes.
constexpr Tuning kLavish{.event_cost = 30,
                         .step_cost = 1000,
                         .first_move_cost = 300,
                         .last_move_cost = 2000,

                         .move_steps = 2000};
Interrupt never;

struct Bench {
  Bench(const ErrorTable& table, const Tuning& own)
      : settings(own), basis(table, std::vector<uint8_t>(table.num_detectors), nullptr, 4, never) {
    if (basis.stars) local_search.emplace(model, *basis.stars, settings);
  }

  BitSet events_of(Row correction) const {
    BitSet events(model.num_detectors());
    model.flip_detectors(correction, events);
    return events;
  }

  Correction draw_correction(Random& random, uint32_t most) const {
    Correction correction = draw(random, most, model.num_errors());
    cancel_pairs(correction);
    return correction;
  }

  // Checks what holds of every call, whether or not it succeeds.
  bool mend(Correction& correction, const BitSet& events, int max_steps) {
    const Correction given = correction;
    BitSet before = events;
    model.flip_detectors(given, before);
    BitSet residual = before;
    std::vector<Weight> weights = model.weights;
    const bool is_valid = local_search->mend(
        {correction, residual, events, weights, basis.traits.typical_weight, max_steps}, never);

    CHECK(weights == model.weights);
    CHECK(is_valid == !residual.any());
    BitSet left = events;
    model.flip_detectors(correction, left);
    CHECK(left.words == residual.words);
    residual.for_each([&](Detector d) { CHECK(before[d]); });
    const std::set<Error> distinct(correction.begin(), correction.end());
    CHECK(distinct.size() == correction.size());
    Correction kept = given;
    std::erase_if(kept, [&](Error error) { return !distinct.contains(error); });
    CHECK(same_items(Row(correction).first(local_search->num_kept()), kept));
    CHECK(std::ssize(local_search->steps()) <= max_steps + 1);
    return is_valid;
  }

  const Tuning& settings;
  Basis basis;
  const ErrorModel& model = basis.model();
  std::optional<LocalSearch> local_search;
};

ErrorTable table_of(uint32_t num_detectors, std::vector<std::vector<uint32_t>> errors) {
  ErrorTable table{num_detectors, 0, {}, {}, {}};
  for (const auto& detectors : errors) add_error(table, detectors, {}, 0.001);
  return table;
}

TEST(the_local_search_finds_two_errors_that_cancel_on_a_detector) {
  Bench bench(table_of(5, {{0, 1, 2}, {2, 3, 4}}), kUsual);
  Correction correction;
  CHECK(bench.mend(correction, bench.events_of(Correction{0, 1}), 100));
  CHECK(correction.size() == 2 && bench.local_search->longest_move() == 2);
}

TEST(the_local_search_takes_back_a_error_that_did_not_happen) {
  Bench bench(table_of(6, {{0, 1, 2}, {1, 2, 3}, {3, 4, 5}}), kUsual);
  Correction correction{1};
  CHECK(bench.mend(correction, bench.events_of(Correction{0, 2}), 100));
  std::ranges::sort(correction);
  CHECK((correction == Correction{0, 2}) && bench.local_search->num_kept() == 0);
}

TEST(a_local_search_only_ever_explains_more_and_remembers_no_earlier_call) {
  int num_valid = 0, num_invalid = 0;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = seed % 8 == 0 ? layered_table(random, 40, 0.01) : odd_table(random);
    Bench bench(table, seed % 3 == 0 ? kLavish : kUsual);
    for (int call = 0; bench.local_search && call < 4; ++call) {
      BitSet events = bench.events_of(bench.draw_correction(random, 12));
      bench.model.covered.for_each([&](Detector d) {
        if (call == 1 && random.chance(0.1)) events.flip(d);  // Perhaps nothing explains these.
      });
      const Correction given = bench.draw_correction(random, 6);
      const int max_steps = std::array{0, 3, 50, 1000}[random.below(4)];
      Correction correction = given, again = given;
      ++(bench.mend(correction, events, max_steps) ? num_valid : num_invalid);
      if (call < 3) continue;
      bench.local_search.emplace(bench.model, *bench.basis.stars, bench.settings);
      bench.mend(again, events, max_steps);
      CHECK(again == correction);
    }
  }
  CHECK(num_valid > 100 && num_invalid > 100);
}

TEST(the_local_search_explains_overlapping_errors_about_as_lightly_as_the_truth) {
  Random random{5};
  Bench bench(layered_table(random, 120, 0.001), kUsual);
  const ErrorModel& model = bench.model;
  constexpr int kTrials = 300;
  int num_as_light = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Row star = model.errors[random.below(model.num_detectors())];
    Correction truth{star[random.below(star.size())], star[random.below(star.size())]}, correction;
    cancel_pairs(truth);
    num_as_light += bench.mend(correction, bench.events_of(truth), 500) &&
                    model.weight_of(correction) <= model.weight_of(truth);
  }
  CHECK(num_as_light >= kTrials * 3 / 4);
}

}  // namespace
}  // namespace sinter_peel::tests
