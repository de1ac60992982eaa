// Each solver and the basis split, on models so small that every correction is listed.
#include <numeric>
#include <set>

#include "harness.h"
#include "model/basis_split.h"
#include "solvers/kernels/dispatch.h"
#include "solvers/search/search.h"

namespace sinter_peel::tests {
namespace {

using Correction = std::vector<Error>;
constexpr uint32_t kDetectors = 8;
const Tuning kTuning;
Interrupt never;

ErrorTable tiny_table(Random& random) {
  ErrorTable table{kDetectors, 1, {}, {}, {}};
  for (int i = 0; i < 12; ++i) {
    // Compilers evaluate arguments in different orders.
    const double chance = 0.002 * (1 + random.below(20));
    const auto flips = draw(random, 1, 1);
    add_error(table, draw(random, 4, kDetectors), flips, chance);
  }
  return table;
}

// A model, a syndrome, and all its corrections, lightest first.
struct Puzzle {
  explicit Puzzle(uint64_t seed)
      : random{seed << 32},
        basis(tiny_table(random), std::vector<uint8_t>(kDetectors), nullptr, 0, never) {
    syndrome.words[0] = random.below(1 << kDetectors) & model.covered.words[0];
    for (uint32_t subset = 0; subset < 1u << model.num_errors(); ++subset) {
      Correction correction;
      for_each_bit(subset, [&](Error error) { correction.push_back(error); });
      if (events_of(correction) == syndrome.words[0]) corrections.push_back(correction);
    }
    std::ranges::sort(corrections, {}, [&](Row correction) { return model.weight_of(correction); });
  }

  uint64_t events_of(Row correction) const {
    BitSet events(kDetectors);
    model.flip_detectors(correction, events);
    return events.words[0];
  }
  bool has(const Correction& correction) const {
    return std::ranges::count(corrections, correction) == 1;
  }
  int64_t excess(Row correction) const {
    return model.weight_of(correction) - model.weight_of(corrections[0]);
  }

  Random random;
  Basis basis;
  const ErrorModel& model = basis.model();
  BitSet syndrome{kDetectors};
  std::vector<Correction> corrections;
};

#define FOR_EACH_PUZZLE(name)                \
  for (uint64_t seed = 0; seed < 60; ++seed) \
    if (Puzzle name(seed); name.syndrome.any())

TEST(peeling_leaves_no_error_that_fits_the_residual) {
  FOR_EACH_PUZZLE(puzzle) {
    BitSet residual = puzzle.syndrome;
    residual.words.push_back(0);
    Correction correction;
    puzzle.basis.peeler->peel(residual, correction);
    CHECK((puzzle.events_of(correction) ^ residual.words[0]) == puzzle.syndrome.words[0]);
    for (Error error = 0; error < puzzle.model.num_errors(); ++error)
      CHECK((puzzle.events_of({&error, 1}) & ~residual.words[0]) != 0);
  }
}

TEST(the_look_up_finds_every_correction_of_up_to_two_errors) {
  FOR_EACH_PUZZLE(puzzle) {
    std::set<Correction> found, all(puzzle.corrections.begin(), puzzle.corrections.end());
    std::erase_if(all, [](const Correction& correction) { return correction.size() > 2; });
    puzzle.basis.low_weight.for_each(puzzle.syndrome,
                                     [&](Row a) { found.emplace(a.begin(), a.end()); });
    CHECK(found == all);
  }
}

TEST(bp_settles_only_on_corrections_and_osd_finds_one_if_any_exists) {
  const Arithmetic arithmetic(*available_kernels()[0], kTuning);
  int num_settled = 0, num_lightest = 0;
  FOR_EACH_PUZZLE(puzzle) {
    RelayGraph graph({&puzzle.model, nullptr}, nullptr);
    graph.add(0, puzzle.basis.graph.errors, {}, puzzle.model.covered);
    graph.pack();
    Relay relay(arithmetic, graph);
    BitSet events = puzzle.syndrome;
    events.words.push_back(0);
    relay.pose(events);
    relay.start(Start::kFresh, 0);
    bool has_settled = false;
    for (int i = 0; i < 16 && !has_settled; ++i) {
      relay.iterate(1, never);
      has_settled = relay.count_unsatisfied()[0] == 0;
    }
    Correction correction;
    std::ranges::copy_if(graph.errors, std::back_inserter(correction),
                         [&](Error error) { return relay.decisions()[error] & 1; });
    CHECK(has_settled == puzzle.has(correction));
    num_settled += has_settled;
    num_lightest += has_settled && puzzle.excess(correction) == 0;
    std::vector<Weight> marginals;
    relay.read_marginals({0, 1}, marginals);
    const bool is_solved = Osd(arithmetic)
                               .solve(puzzle.model, {graph.errors, puzzle.model.weights, marginals},
                                      puzzle.syndrome, correction, never);
    CHECK(is_solved == !puzzle.corrections.empty() && is_solved == puzzle.has(correction));
  }
  // A lane has random memories, so that it sometimes leaves the lightest correction to the others.
  CHECK(num_settled > 25 && 5 * num_lightest >= 4 * num_settled);
}

// BP has taken one error that fires all the detectors, and is far heavier than theirs together.
TEST(osd_trades_a_very_heavy_error_for_many_light_ones) {
  constexpr uint32_t kSize = 6;
  ErrorTable table{kSize, 0, {}, {}, {}};
  add_error(table, {0, 1, 2, 3, 4, 5}, {}, 1e-20);
  for (Detector d = 0; d < kSize; ++d) add_error(table, {d}, {}, 0.01);
  const Projection projection(table, std::vector<uint8_t>(kSize), 0, never);
  const ErrorModel& model = projection.model();
  std::vector<Weight> marginals;
  for (Error error = 0; error < model.num_errors(); ++error)
    marginals.push_back(model.detectors[error].size() == kSize ? -500 : 50);
  const Arithmetic arithmetic(*available_kernels()[0], kTuning);
  Correction correction;
  CHECK(Osd(arithmetic)
            .solve(model, {BpGraph(model).errors, model.weights, marginals}, model.covered,
                   correction, never));
  CHECK(correction.size() == kSize);
}

void open(Search& search, const Puzzle& puzzle, const Correction& first) {
  Search::Side& side = search.sides[0];
  side.errors = {0, puzzle.model.num_errors()};
  side.syndrome = puzzle.syndrome;
  side.correction = first;
  side.residual = puzzle.syndrome;
  puzzle.model.flip_detectors(first, side.residual);
  side.list_size = 100;
  search.focus = puzzle.model.covered;
  search.open(1, never);
}

TEST(the_search_finds_the_lightest_correction_and_its_starts_agree) {
  int num_puzzles = 0, num_agreed = 0;
  const Arithmetic arithmetic(*available_kernels()[0], kTuning);
  FOR_EACH_PUZZLE(puzzle) {
    if (puzzle.corrections.empty()) continue;
    Search search({&puzzle.basis, nullptr}, nullptr, arithmetic);
    open(search, puzzle, puzzle.corrections.back());
    for (uint32_t round = 0; round < 3; ++round)
      search.run({round, 1, kRelayLanes, kRelayLanes, 28}, never);
    const Correction& found = search.sides[0].correction;
    CHECK(puzzle.has(found) && puzzle.excess(found) == 0);
    num_agreed += search.num_agreeing() > 4;
    ++num_puzzles;
  }
  CHECK(4 * num_agreed > 3 * num_puzzles);
}

TEST(a_search_with_no_correction_and_a_short_list_finds_one_if_any_exists) {
  const Arithmetic arithmetic(*available_kernels()[0], kTuning);
  FOR_EACH_PUZZLE(puzzle) {
    Search search({&puzzle.basis, nullptr}, nullptr, arithmetic);
    open(search, puzzle, {});
    search.sides[0].list_size = 2;
    search.run({0, 1, 2, 2, 28}, never);
    CHECK(search.pool().empty() == puzzle.corrections.empty());
    CHECK(search.pool().empty() || puzzle.has(search.sides[0].correction));
  }
}

int count_nearest_rivals_met(uint32_t first_variant, Weight handicap) {
  const Arithmetic arithmetic(*available_kernels()[0], kTuning);
  int count = 0;
  FOR_EACH_PUZZLE(puzzle) {
    const auto is_rival = [&](Row correction) {
      return puzzle.model.label_of(correction) != puzzle.model.label_of(puzzle.corrections[0]);
    };
    const auto rival = std::ranges::find_if(puzzle.corrections, is_rival);
    if (rival == puzzle.corrections.end()) continue;
    Search search({&puzzle.basis, nullptr}, nullptr, arithmetic);
    open(search, puzzle, puzzle.corrections[0]);
    for (uint32_t round = 0; round < 3; ++round)
      search.run({first_variant + round, 1, kRelayLanes, 1, handicap}, never);
    const Pool& pool = search.pool();
    count += pool.num_classes() == 2 && puzzle.excess(pool.lightest_of(1)) == puzzle.excess(*rival);
  }
  return count;
}

TEST(handicaps_drive_the_search_to_the_nearest_rival_in_any_round) {
  for (const uint32_t variant : {0u, UINT32_MAX - 3})
    CHECK(count_nearest_rivals_met(variant, 120) > count_nearest_rivals_met(variant, 0) + 2);
}

TEST(a_pool_of_every_correction_has_the_lightest_of_each_class) {
  FOR_EACH_PUZZLE(puzzle) {
    Pool pool(puzzle.model, kTuning.close_call);
    pool.clear(1);
    std::map<uint64_t, int64_t> least;
    for (size_t i = puzzle.corrections.size(); i-- > 0;) {
      pool.offer(puzzle.corrections[i], never);
      least[puzzle.model.label_of(puzzle.corrections[i])] = puzzle.excess(puzzle.corrections[i]);
    }
    CHECK(pool.num_classes() == least.size());
    for (size_t place = 0; place < pool.num_classes(); ++place) {
      const Row own = pool.lightest_of(place);
      CHECK(puzzle.excess(own) == least.at(puzzle.model.label_of(own)));
    }
  }
}

TEST(the_split_is_the_one_labelling_that_keeps_x_and_z_errors_whole) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Random random{seed << 32};
    std::vector<Detector> names(10);
    std::iota(names.begin(), names.end(), 0u);
    for (uint32_t i = 1; i < 10; ++i) std::swap(names[i], names[random.below(i + 1)]);
    ErrorTable table{10, 1, {}, {}, {}};
    for (uint32_t i = 0; i < 5; ++i) {  // Two rings, and then the Y errors across them.
      add_error(table, {names[i], names[(i + 1) % 5]}, {}, 0.01);
      add_error(table, {names[5 + i], names[5 + (i + 1) % 5]}, {}, 0.01);
    }
    for (uint32_t i = 0; i < 5; ++i)
      add_error(table, {names[i], names[(i + 1) % 5], names[5 + i], names[5 + (i + 1) % 5]}, {},
                0.01);
    const std::vector<uint8_t> found = split_bases(table, {}, true, {.linked_share = 0.5}, never);
    for (uint32_t labels = 1; labels < (1 << 10) - 1; ++labels) {
      bool keeps_whole = true, is_found = true;
      for (Error error = 0; error < 10; ++error) {
        const Row edge = table.detectors[error];
        keeps_whole &= ((labels >> edge[0] ^ labels >> edge[1]) & 1) == 0;
      }
      for (Detector d = 0; d < 10; ++d)
        is_found &= ((labels >> d ^ labels) & 1) == (found[d] != found[0]);
      CHECK(keeps_whole == is_found);
    }
  }
}

}  // namespace
}  // namespace sinter_peel::tests
