#include "solvers/rematch.h"

#include "harness.h"
#include "model/projection.h"

namespace sinter_peel::tests {
namespace {

constexpr uint32_t kLength = 6;

// Two strings from boundary to boundary, with a few rungs between them and a fault that is no edge.
FaultTable ladder(Random& random) {
  constexpr uint32_t kLast = 2 * (kLength - 2);
  FaultTable table;
  table.num_detectors = kLast + 2;
  table.num_observables = 1;
  const auto chance = [&] { return 0.001 * (1 + random.below(50)); };
  for (uint32_t rail = 0; rail < 2; ++rail) {
    add_fault(table, {rail}, {0}, chance());
    for (uint32_t d = rail; d < kLast; d += 2) add_fault(table, {d, d + 2}, {}, chance());
    add_fault(table, {kLast + rail}, {}, chance());
  }
  for (uint32_t d : {0u, 4u}) add_fault(table, {d, d + 1}, {}, chance());
  add_fault(table, {1, 2, 3}, {}, 1e-20);
  return table;
}

TEST(rematching_gives_the_lightest_answer_to_most_of_a_string) {
  size_t num_improved = 0;
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Random random{seed << 32};
    const FaultTable table = ladder(random);
    Interrupt never;
    const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
    const FaultModel& model = projection.model();
    const auto strings = StringGraph::of(projection, kLength, never);
    CHECK(strings && strings->lengths == std::vector{kLength});
    Rematcher rematcher(model, *strings);

    const auto faults_of = [](uint32_t bits) {
      std::vector<Fault> faults;
      for_each_bit(bits, [&](uint32_t fault) { faults.push_back(fault); });
      return faults;
    };
    const auto events_of = [&](Row answer) {
      BitSet events(model.num_detectors());
      model.flip_detectors(answer, events);
      return events.words[0];
    };
    std::vector<int64_t> least(1 << model.num_detectors(), INT64_MAX);
    for (uint32_t bits = 0; bits < 1u << model.num_faults(); ++bits) {
      int64_t& weight = least[events_of(faults_of(bits))];
      weight = std::min(weight, model.weight_of(faults_of(bits)));
    }
    for (int trial = 0; trial < 500; ++trial) {
      std::vector<Fault> answer = draw(random, kLength, model.num_faults()), proposal;
      std::erase_if(answer, [&](Fault fault) { return model.detectors[fault].size() > 2; });
      cancel_pairs(answer);
      std::vector<Detector> ends;
      model.append_detectors(answer, ends);
      const uint64_t events = events_of(answer);
      const bool is_due = 2 * answer.size() > kLength && count_bits(events) < ends.size();
      if (!rematcher.propose(answer, false, proposal, never)) proposal = answer;
      CHECK(events_of(proposal) == events);
      CHECK(is_due ? model.weight_of(proposal) == least[events] : proposal == answer);
      num_improved += model.weight_of(proposal) < model.weight_of(answer);
    }
  }
  CHECK(num_improved > 50);
}

TEST(a_model_with_no_logical_string_is_not_rematched) {
  Random random{1};
  FaultTable table = ladder(random);
  table.observables = {};
  for (Fault fault = 0; fault < table.num_faults(); ++fault) table.observables.end_row();
  Interrupt never;
  const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
  CHECK(!StringGraph::of(projection, kLength, never));
}

}  // namespace
}  // namespace sinter_peel::tests
