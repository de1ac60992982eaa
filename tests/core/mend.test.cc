#include "solvers/mend.h"

#include <set>

#include "harness.h"
#include "solvers/basis.h"

namespace sinter_peel::tests {
namespace {

using Answer = std::vector<Fault>;

// Not the fitted settings, so that refitting changes nothing here.
constexpr Mender::Settings kUsual{60, 165, {70, 8}, {230, 48}};
constexpr Mender::Settings kLavish{30, 1000, {300, 100}, {2000, 2000}};  // It runs out of nodes.
Interrupt never;

struct Bench {
  Bench(const FaultTable& table, const Mender::Settings& own)
      : settings(own), basis(table, std::vector<uint8_t>(table.num_detectors), nullptr, 4, never) {
    if (basis.stars) mender.emplace(model, *basis.stars, settings);
  }

  BitSet events_of(Row answer) const {
    BitSet events(model.num_detectors());
    model.flip_detectors(answer, events);
    return events;
  }

  Answer draw_answer(Random& random, uint32_t most) const {
    Answer answer = draw(random, most, model.num_faults());
    cancel_pairs(answer);
    return answer;
  }

  // Checks what holds of every call, whether or not it succeeds.
  bool mend(Answer& answer, const BitSet& events, int max_steps) {
    const Answer given = answer;
    BitSet before = events;
    model.flip_detectors(given, before);
    BitSet residual = before;
    std::vector<Weight> weights = model.weights;
    const bool is_valid = mender->mend(
        {answer, residual, events, weights, basis.traits.typical_weight, max_steps}, never);

    CHECK(weights == model.weights);
    CHECK(is_valid == !residual.any());
    BitSet left = events;
    model.flip_detectors(answer, left);
    CHECK(left.words == residual.words);
    residual.for_each([&](Detector d) { CHECK(before[d]); });
    const std::set<Fault> distinct(answer.begin(), answer.end());
    CHECK(distinct.size() == answer.size());
    Answer kept = given;
    std::erase_if(kept, [&](Fault fault) { return !distinct.contains(fault); });
    CHECK(same_items(Row(answer).first(mender->num_kept()), kept));
    CHECK(std::ssize(mender->steps()) <= max_steps + 1);
    return is_valid;
  }

  const Mender::Settings& settings;
  Basis basis;
  const FaultModel& model = basis.model();
  std::optional<Mender> mender;
};

FaultTable table_of(uint32_t num_detectors, std::vector<std::vector<uint32_t>> faults) {
  FaultTable table{num_detectors, 0, {}, {}, {}};
  for (const auto& detectors : faults) add_fault(table, detectors, {}, 0.001);
  return table;
}

TEST(the_mender_finds_two_faults_that_cancel_on_a_detector) {
  Bench bench(table_of(5, {{0, 1, 2}, {2, 3, 4}}), kUsual);
  Answer answer;
  CHECK(bench.mend(answer, bench.events_of(Answer{0, 1}), 100));
  CHECK(answer.size() == 2 && bench.mender->longest_move() == 2);
}

TEST(the_mender_takes_back_a_fault_that_did_not_happen) {
  Bench bench(table_of(6, {{0, 1, 2}, {1, 2, 3}, {3, 4, 5}}), kUsual);
  Answer answer{1};
  CHECK(bench.mend(answer, bench.events_of(Answer{0, 2}), 100));
  std::ranges::sort(answer);
  CHECK((answer == Answer{0, 2}) && bench.mender->num_kept() == 0);
}

TEST(a_mender_only_ever_explains_more_and_remembers_no_earlier_call) {
  int num_valid = 0, num_invalid = 0;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    Random random{seed << 32};
    const FaultTable table = seed % 8 == 0 ? layered_table(random, 40, 0.01) : odd_table(random);
    Bench bench(table, seed % 3 == 0 ? kLavish : kUsual);
    for (int call = 0; bench.mender && call < 4; ++call) {
      BitSet events = bench.events_of(bench.draw_answer(random, 12));
      bench.model.covered.for_each([&](Detector d) {
        if (call == 1 && random.chance(0.1)) events.flip(d);  // Perhaps nothing explains these.
      });
      const Answer given = bench.draw_answer(random, 6);
      const int max_steps = std::array{0, 3, 50, 1000}[random.below(4)];
      Answer answer = given, again = given;
      ++(bench.mend(answer, events, max_steps) ? num_valid : num_invalid);
      if (call < 3) continue;
      bench.mender.emplace(bench.model, *bench.basis.stars, bench.settings);
      bench.mend(again, events, max_steps);
      CHECK(again == answer);
    }
  }
  CHECK(num_valid > 100 && num_invalid > 100);
}

TEST(the_mender_explains_overlapping_faults_about_as_lightly_as_the_truth) {
  Random random{5};
  Bench bench(layered_table(random, 120, 0.001), kUsual);
  const FaultModel& model = bench.model;
  constexpr int kTrials = 300;
  int num_as_light = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    const Row star = model.faults[random.below(model.num_detectors())];
    Answer truth{star[random.below(star.size())], star[random.below(star.size())]}, answer;
    cancel_pairs(truth);
    num_as_light += bench.mend(answer, bench.events_of(truth), 500) &&
                    model.weight_of(answer) <= model.weight_of(truth);
  }
  CHECK(num_as_light >= kTrials * 3 / 4);
}

}  // namespace
}  // namespace sinter_peel::tests
