#include "solvers/rematch.h"

#include "harness.h"
#include "model/projection.h"

namespace sinter_peel::tests {
namespace {

constexpr uint32_t kLength = 6;

// Two strings from boundary to boundary, with a few rungs between them and an error that is no
// edge.
ErrorTable ladder(Random& random) {
  constexpr uint32_t kLast = 2 * (kLength - 2);
  ErrorTable table;
  table.num_detectors = kLast + 2;
  table.num_observables = 1;
  const auto chance = [&] { return 0.001 * (1 + random.below(50)); };
  for (uint32_t rail = 0; rail < 2; ++rail) {
    add_error(table, {rail}, {0}, chance());
    for (uint32_t d = rail; d < kLast; d += 2) add_error(table, {d, d + 2}, {}, chance());
    add_error(table, {kLast + rail}, {}, chance());
  }
  for (uint32_t d : {0u, 4u}) add_error(table, {d, d + 1}, {}, chance());
  add_error(table, {1, 2, 3}, {}, 1e-20);
  return table;
}

TEST(rematching_gives_the_lightest_correction_to_most_of_a_string) {
  size_t num_improved = 0;
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = ladder(random);
    Interrupt never;
    const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
    const ErrorModel& model = projection.model();
    const auto strings = StringGraph::of(projection, kLength, never);
    CHECK(strings && strings->lengths == std::vector{kLength});
    Rematcher rematcher(model, *strings);

    const auto errors_of = [](uint32_t bits) {
      std::vector<Error> errors;
      for_each_bit(bits, [&](uint32_t error) { errors.push_back(error); });
      return errors;
    };
    const auto events_of = [&](Row correction) {
      BitSet events(model.num_detectors());
      model.flip_detectors(correction, events);
      return events.words[0];
    };
    std::vector<int64_t> least(1 << model.num_detectors(), INT64_MAX);
    for (uint32_t bits = 0; bits < 1u << model.num_errors(); ++bits) {
      int64_t& weight = least[events_of(errors_of(bits))];
      weight = std::min(weight, model.weight_of(errors_of(bits)));
    }
    for (int trial = 0; trial < 500; ++trial) {
      std::vector<Error> correction = draw(random, kLength, model.num_errors()), proposal;
      std::erase_if(correction, [&](Error error) { return model.detectors[error].size() > 2; });
      cancel_pairs(correction);
      std::vector<Detector> ends;
      model.append_detectors(correction, ends);
      const uint64_t events = events_of(correction);
      const bool is_due = 2 * correction.size() > kLength && count_bits(events) < ends.size();
      if (!rematcher.propose(correction, false, proposal, never)) proposal = correction;
      CHECK(events_of(proposal) == events);
      CHECK(is_due ? model.weight_of(proposal) == least[events] : proposal == correction);
      num_improved += model.weight_of(proposal) < model.weight_of(correction);
    }
  }
  CHECK(num_improved > 50);
}

TEST(a_model_with_no_logical_string_is_not_rematched) {
  Random random{1};
  ErrorTable table = ladder(random);
  table.observables = {};
  for (Error error = 0; error < table.num_errors(); ++error) table.observables.end_row();
  Interrupt never;
  const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
  CHECK(!StringGraph::of(projection, kLength, never));
}

}  // namespace
}  // namespace sinter_peel::tests
