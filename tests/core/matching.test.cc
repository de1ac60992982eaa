// Edges, Sides and BasisMatcher, on models so small that every correction is listed.

#include "harness.h"
#include "solvers/matching/basis_matcher.h"

namespace sinter_peel::tests {
namespace {

using Correction = std::vector<Error>;
constexpr uint32_t kLength = 5, kDetectors = 2 * (kLength - 1), kHerald = kDetectors;
Interrupt never;

double any_chance(Random& random) { return 0.001 * (1 + random.below(50)); }

// Two strings from boundary to boundary, with two rungs between them.
ErrorTable ladder(Random& random) {
  ErrorTable table{kDetectors, 1, {}, {}, {}};
  for (uint32_t rail = 0; rail < 2; ++rail) {
    add_error(table, {rail}, {0}, any_chance(random));
    for (uint32_t d = rail; d + 2 < kDetectors; d += 2)
      add_error(table, {d, d + 2}, {}, any_chance(random));
    add_error(table, {kDetectors - 2 + rail}, {}, any_chance(random));
  }
  for (uint32_t d : {0u, 4u}) add_error(table, {d, d + 1}, {}, any_chance(random));
  return table;
}

// An erasure may flip an edge of the ladder, or one that never happens alone.
ErrorTable heralded_ladder(Random& random) {
  ErrorTable table = ladder(random);
  ++table.num_detectors;
  add_error(table, {kHerald}, {}, 0.01);
  add_error(table, {2, 4, kHerald}, {}, 0.01);
  add_error(table, {2, 3, kHerald}, {}, 0.01);
  return table;
}

struct Puzzle {
  explicit Puzzle(ErrorTable own, std::vector<Detector> heralds = {}, int distance = kLength)
      : table(std::move(own)),
        basis(table, std::vector<uint8_t>(table.num_detectors), nullptr, distance, never),
        lightest(size_t{1} << table.num_detectors, {INT64_MAX, INT64_MAX}) {
    basis.prepare_matching(heralds, {}, never);
    if (basis.edges) matcher.emplace(basis);
    Correction correction;
    for (uint32_t subset = 0; subset < 1u << model.num_errors(); ++subset) {
      correction.clear();
      for_each_bit(subset, [&](Error error) { correction.push_back(error); });
      int64_t& weight = lightest[events_of(correction)][model.label_of(correction) != 0];
      weight = std::min(weight, model.weight_of(correction));
    }
  }

  uint64_t events_of(Row correction) const {
    uint64_t events = 0;
    for (Error error : correction) events ^= bits_of(model.detectors[error]);
    return events;
  }
  static uint64_t bits_of(Row detectors) {
    uint64_t bits = 0;
    for (Detector d : detectors) bits ^= uint64_t{1} << d;
    return bits;
  }
  Error error_on(std::vector<Detector> detectors) const {
    for (Error error = 0; error < model.num_errors(); ++error) {
      if (same_items(model.detectors[error], Row(detectors))) return error;
    }
    return kNone;
  }
  int64_t least(uint64_t events) const { return std::ranges::min(lightest[events]); }

  BitSet weigh(uint64_t bits) {
    BitSet events(table.num_detectors);
    events.words[0] = bits;
    weights = model.weights;
    matcher->weigh(weights, events, {});
    return events;
  }
  Correction match(uint64_t bits) {
    Correction correction;
    is_valid = matcher->match(weigh(bits), {}, 0, correction, never);
    return correction;
  }

  ErrorTable table;
  Basis basis;
  const ErrorModel& model = basis.model();
  std::vector<std::array<int64_t, 2>> lightest;  // By events and logical class.
  std::optional<BasisMatcher> matcher;
  std::vector<Weight> weights;
  bool is_valid = false;
};

TEST(an_error_is_cut_into_the_lightest_edges_that_share_no_detector) {
  int num_cut = 0, num_left_out = 0;
  for (uint64_t seed = 0; seed < 200; ++seed) {
    Random random{seed << 32};
    ErrorTable table = ladder(random);
    for (int i = 0; i < 4; ++i) {
      std::vector<Detector> ends{random.below(kDetectors), random.below(kDetectors)};
      add_error(table, ends, {}, any_chance(random));
    }
    add_error(table, draw(random, 8, kDetectors), {}, 5e-4);
    const Projection projection(table, std::vector<uint8_t>(kDetectors), 0, never);
    const ErrorModel& model = projection.model();
    const Error large = projection.image(table.num_errors() - 1);
    if (large == kNone || model.detectors[large].size() <= 2) continue;
    const uint32_t most_pieces = 2 + random.below(2);
    const Edges edges(projection, {}, static_cast<int>(2 * most_pieces + 1), {}, never);
    CHECK(edges.cover_the_noise && edges.detectors[large].empty());

    const uint64_t whole = Puzzle::bits_of(model.detectors[large]);
    int64_t least = INT64_MAX;
    for (uint32_t subset = 0; subset < 1u << model.num_errors(); ++subset) {
      if (count_bits(subset) > most_pieces || (subset >> large & 1)) continue;
      uint64_t events = 0, ends = 0;
      int64_t weight = 0;
      for_each_bit(subset, [&](Error error) {
        events ^= Puzzle::bits_of(model.detectors[error]);
        ends += model.detectors[error].size();
        weight += model.weights[error];
      });
      if (events == whole && ends == count_bits(whole)) least = std::min(least, weight);
    }
    if (least == INT64_MAX) {
      CHECK(edges.cut.empty() && edges.left_out.items == Correction(count_bits(whole), large));
      ++num_left_out;
      continue;
    }
    CHECK(edges.cut == Correction{large} && edges.left_out.items.empty());
    CHECK(model.weight_of(edges.pieces[0]) == least);
    uint64_t events = 0;
    for (Error piece : edges.pieces[0]) {
      events ^= Puzzle::bits_of(edges.detectors[piece]);
      CHECK(edges.wholes[piece].size() == 1);
    }
    CHECK(events == whole);
    ++num_cut;
  }
  CHECK(num_cut > 10 && num_left_out > 10);
}

TEST(edges_do_not_cover_a_model_with_a_common_error_that_cannot_be_cut) {
  Random random{1};
  ErrorTable table = ladder(random);
  add_error(table, {2, 3, 5}, {}, 0.05);
  const Projection projection(table, std::vector<uint8_t>(kDetectors), 0, never);
  CHECK(!Edges(projection, {}, 3, {}, never).cover_the_noise);
}

TEST(sides_give_the_shortest_logical_error_of_a_random_graph) {
  int num_with_strings = 0, num_with_cycles = 0;
  for (uint64_t seed = 0; seed < 120; ++seed) {
    Random random{seed << 32};
    ErrorTable table{6, 1, {}, {}, {}};
    for (uint32_t left = 6 + random.below(5); left > 0; --left) {
      std::vector<Detector> ends{random.below(6)};
      if (random.chance(0.6)) ends.push_back((ends[0] + 1 + random.below(5)) % 6);
      add_error(table, ends, draw(random, random.chance(0.6), 1), any_chance(random));
    }
    const Puzzle puzzle(table);
    const ErrorModel& model = puzzle.model;
    uint32_t shortest = kNone;
    bool has_cycle = false;
    for (uint32_t subset = 0; subset < 1u << model.num_errors(); ++subset) {
      Correction errors;
      for_each_bit(subset, [&](Error error) { errors.push_back(error); });
      if (puzzle.events_of(errors) != 0 || model.label_of(errors) == 0) continue;
      shortest = std::min(shortest, static_cast<uint32_t>(errors.size()));
      has_cycle |=
          std::ranges::all_of(errors, [&](Error e) { return model.detectors[e].size() > 1; });
    }
    const Sides& sides = *puzzle.basis.sides;
    CHECK(sides.has_only_strings == !has_cycle);
    num_with_cycles += has_cycle;
    if (has_cycle) continue;
    CHECK(sides.parts.empty() == (shortest == kNone) && sides.num_sides == 2 * sides.parts.size());
    num_with_strings += shortest != kNone;
  }
  CHECK(num_with_strings > 10 && num_with_cycles > 3);
}

TEST(matching_on_a_graph_is_lightest_and_its_strings_give_the_exact_gap) {
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Random random{seed << 32};
    Puzzle puzzle(ladder(random));
    CHECK(puzzle.basis.is_graph());
    for (uint64_t events = 0; events < 1 << kDetectors; ++events) {
      const Correction correction = puzzle.match(events);
      CHECK(puzzle.is_valid && std::ranges::is_sorted(correction));
      CHECK(puzzle.events_of(correction) == events);
      CHECK(puzzle.model.weight_of(correction) == puzzle.least(events));
      const int64_t gap = std::abs(puzzle.lightest[events][0] - puzzle.lightest[events][1]);
      CHECK(puzzle.matcher->add_up_strings(correction, never) == odds_of_weight(gap));
    }
  }
}

TEST(a_handicap_shows_a_rival_and_lasts_for_one_call) {
  Random random{5};
  Puzzle puzzle(ladder(random));
  int num_changed = 0;
  for (uint64_t events = 0; events < 1 << kDetectors; ++events) {
    const Correction first = puzzle.match(events);
    Correction rival;
    CHECK(puzzle.matcher->match(puzzle.weigh(events), first, 30, rival, never));
    CHECK(puzzle.events_of(rival) == events && puzzle.weights == puzzle.model.weights);
    const auto num_lost = std::ranges::count_if(
        first, [&](Error error) { return !std::ranges::binary_search(rival, error); });
    CHECK(puzzle.model.weight_of(rival) <= puzzle.least(events) + 30 * num_lost);
    num_changed += rival != first;
  }
  CHECK(num_changed > 20);
}

TEST(a_cut_error_is_taken_whole_where_that_is_lighter) {
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Random random{seed << 32};
    ErrorTable table = ladder(random);
    add_error(table, {2, 3, 4, 5}, {}, 0.05);
    Puzzle puzzle(table);
    const Error whole = puzzle.error_on({2, 3, 4, 5});
    CHECK(puzzle.basis.edges->cut == Correction{whole} && !puzzle.basis.is_graph());
    CHECK(puzzle.match(puzzle.events_of({&whole, 1})) == Correction{whole});
    int num_lightest = 0;
    for (uint64_t events = 0; events < 1 << kDetectors; ++events) {
      const Correction correction = puzzle.match(events);
      CHECK(puzzle.events_of(correction) == events && std::ranges::is_sorted(correction));
      num_lightest += puzzle.model.weight_of(correction) == puzzle.least(events);
    }
    CHECK(num_lightest > 170);  // Of 256. The edges only approximate the model.
  }
}

TEST(a_herald_frees_its_edges_and_is_joined_to_them) {
  for (uint64_t seed = 0; seed < 2; ++seed) {
    Random random{seed << 32};
    Puzzle puzzle(heralded_ladder(random), {kHerald});
    const Edges& edges = *puzzle.basis.edges;
    CHECK(edges.heralds == Correction{puzzle.error_on({kHerald})} && edges.cut.size() == 2);
    CHECK(edges.size() == puzzle.model.num_errors() + 1);
    for (uint32_t place = 0; place < 2; ++place)
      CHECK(edges.pieces[place].size() == 2 && edges.pieces[place].back() == edges.heralds[0]);
    for (Error error = 0; error < puzzle.model.num_errors(); ++error) {
      const uint64_t events = puzzle.events_of({&error, 1});
      CHECK(puzzle.model.weight_of(puzzle.match(events)) == puzzle.least(events));
    }
    // Beside one further error, the erased edge is still found.
    for (Error erased : edges.cut) {
      const Correction pair{puzzle.error_on({7}), erased};
      const uint64_t events = puzzle.events_of(pair);
      const Correction correction = puzzle.match(events);
      CHECK(puzzle.events_of(correction) == events);
      CHECK(puzzle.model.weight_of(correction) == puzzle.least(events));
    }
  }
}

TEST(rematching_gives_the_lightest_correction_to_most_of_a_string) {
  size_t num_improved = 0;
  for (uint64_t seed = 0; seed < 4; ++seed) {
    Random random{seed << 32};
    Puzzle puzzle(ladder(random));
    const ErrorModel& model = puzzle.model;
    CHECK(puzzle.basis.sides->parts.size() == 1);
    for (int trial = 0; trial < 500; ++trial) {
      Correction correction = draw(random, 3 * kLength, model.num_errors()), proposal;
      cancel_pairs(correction);
      const uint64_t events = puzzle.events_of(correction);
      const bool is_due =
          2 * static_cast<int>(correction.size()) + 2 > puzzle.basis.distance.errors;
      puzzle.weigh(events);
      const bool is_new = puzzle.matcher->rematch_strings(correction, proposal, never);
      CHECK(puzzle.events_of(proposal) == events && is_new == (proposal != correction));
      CHECK(is_due ? model.weight_of(proposal) == puzzle.least(events) : !is_new);
      num_improved += model.weight_of(proposal) < model.weight_of(correction);
    }
  }
  CHECK(num_improved > 50);
}

}  // namespace
}  // namespace sinter_peel::tests
