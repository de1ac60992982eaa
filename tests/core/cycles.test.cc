#include "solvers/cycles.h"

#include "harness.h"
#include "model/projection.h"

namespace sinter_peel::tests {
namespace {

using Correction = std::vector<Error>;

BitSet events_of(const ErrorModel& model, Row correction) {
  BitSet events(model.num_detectors());
  model.flip_detectors(correction, events);
  return events;
}

// The connected pieces of some sorted errors, in order of their first, by flooding.
std::vector<Correction> pieces_of(const ErrorModel& model, Correction errors) {
  std::vector<Correction> pieces;
  while (!errors.empty()) {
    Correction& piece = pieces.emplace_back(Correction{errors[0]});
    errors.erase(errors.begin());
    for (size_t i = 0; i < piece.size(); ++i) {
      const Row own = model.detectors[piece[i]];
      const auto touches = [&](Error error) {
        return std::ranges::find_first_of(own, model.detectors[error]) != own.end();
      };
      std::ranges::copy_if(errors, std::back_inserter(piece), touches);
      std::erase_if(errors, touches);
    }
    std::ranges::sort(piece);
  }
  return pieces;
}

TEST(cycles_are_the_connected_pieces_of_a_difference) {
  size_t most_pieces = 0, largest = 0;
  for (uint64_t seed = 0; seed < 100; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = seed % 4 == 0 ? layered_table(random, 40, 0.01) : odd_table(random);
    Interrupt never;
    const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
    const ErrorModel& model = projection.model();
    Cycles finder(model);
    for (int call = 0; call < 3; ++call) {
      const auto draw_correction = [&] {
        Correction correction = draw(random, 12, model.num_errors());
        cancel_pairs(correction);
        return correction;
      };
      const Correction from = draw_correction(), to = draw_correction(), truth = draw_correction();
      Correction difference, taken, expected;
      xor_rows(from, to, difference);
      const auto residual_of = [&](Row correction) {
        BitSet residual = events_of(model, truth);
        model.flip_detectors(correction, residual);
        return residual;
      };
      const BitSet before = residual_of(from);
      const std::vector<Correction> pieces = pieces_of(model, difference);
      const auto cycles = finder.find(from, to, model.weights);
      finder.count_detectors(before, residual_of(to));
      CHECK(cycles.size() == pieces.size());
      most_pieces = std::max(most_pieces, pieces.size());

      for (size_t i = 0; i < pieces.size(); ++i) {
        const Cycles::Cycle& cycle = cycles[i];
        const Correction& piece = pieces[i];
        largest = std::max(largest, piece.size());
        finder.take(from, [&](const Cycles::Cycle& own) { return &own == &cycle; }, taken);
        xor_rows(from, piece, expected);
        CHECK(taken == expected && same_items(finder.taken(), piece));
        CHECK(cycle.size == piece.size());
        CHECK(cycle.change == model.weight_of(taken) - model.weight_of(from));
        CHECK(cycle.label == (model.label_of(taken) ^ model.label_of(from)));
        const auto dropped = std::ranges::find_first_of(piece, from);
        CHECK(cycle.first_dropped == (dropped == piece.end() ? kNone : *dropped));
        int mended = 0, broken = 0;
        events_of(model, piece).for_each([&](Detector d) { ++(before[d] ? mended : broken); });
        CHECK(cycle.mended == mended && cycle.broken == broken);
      }
      finder.take(from, [](const Cycles::Cycle&) { return true; }, taken);
      CHECK(taken == to);
    }
  }
  CHECK(most_pieces > 5 && largest > 5);
}

// Each ring has two corrections, one the complement of the other. So the best mix is known.
TEST(the_cycles_that_pay_make_the_lightest_mix_of_two_corrections) {
  constexpr uint32_t kRings = 6, kLength = 5;
  for (uint64_t seed = 0; seed < 30; ++seed) {
    Random random{seed << 32};
    ErrorTable table{kRings * kLength, 0, {}, {}, {}};
    for (Detector d = 0; d < table.num_detectors; ++d)
      add_error(table, {d, d - d % kLength + (d + 1) % kLength}, {}, 0.01 * (1 + random.below(20)));
    Interrupt never;
    const Projection projection(table, std::vector<uint8_t>(table.num_detectors), 0, never);
    const ErrorModel& model = projection.model();
    std::array<Correction, 2> corrections;
    std::array<std::array<int64_t, 2>, kRings> weights{};
    for (Error error = 0; error < model.num_errors(); ++error) {
      const uint32_t side = random.below(2);
      corrections[side].push_back(error);
      weights[model.detectors[error][0] / kLength][side] += model.weights[error];
    }
    int64_t least = 0;
    for (const auto& ring : weights) least += std::min(ring[0], ring[1]);

    Cycles finder(model);
    CHECK(finder.find(corrections[0], corrections[1], model.weights).size() == kRings);
    Correction mix;
    finder.take(corrections[0], [](const Cycles::Cycle& cycle) { return cycle.change < 0; }, mix);
    CHECK(events_of(model, mix).words == events_of(model, corrections[0]).words);
    CHECK(model.weight_of(mix) == least);
  }
}

}  // namespace
}  // namespace sinter_peel::tests
