#include "decoder/joiner.h"

#include "harness.h"

namespace sinter_peel::tests {
namespace {

constexpr uint32_t kDetectors = 8;  // The even ones are basis 0, and the odd ones basis 1.

// A ring in each basis, and Y errors across them. Some halves never happen alone.
ErrorTable two_rings(Random& random, double share_alone) {
  ErrorTable table{kDetectors, 1, {}, {}, {}};
  const auto chance = [&] { return 0.002 * (1 + random.below(10)); };
  for (Detector d = 0; d < kDetectors; d += 2) {
    const Detector next = (d + 2) % kDetectors;
    const std::vector<uint32_t> flips(d == 0);
    if (random.chance(share_alone)) add_error(table, {d, next}, flips, chance());
    if (random.chance(share_alone)) add_error(table, {d + 1, next + 1}, {}, chance());
    add_error(table, {d, d + 1, next, next + 1}, flips, chance());
  }
  return table;
}

struct Bench {
  explicit Bench(const ErrorTable& own)
      : setup(std::make_shared<ErrorTable>(own), options(), never), joiner(setup) {}

  static Options options() {
    Options options;
    for (Detector d = 0; d < kDetectors; ++d) options.bases.push_back(d % 2);
    return options;
  }

  // Joins the halves, in each basis, of a subset of the table's errors.
  bool join(std::array<uint32_t, 2> subsets) {
    Shot shot;
    for (size_t basis = 0; basis < 2; ++basis) {
      std::vector<Error>& correction = shot.states[basis].correction;
      for_each_bit(subsets[basis], [&](Error error) {
        correction.push_back(setup.bases[basis].projection.image(error));
      });
      std::erase(correction, kNone);
      cancel_pairs(correction);
    }
    std::vector<Error> originals;
    const bool is_joined = joiner.join(shot, originals, never);
    joined = 0;
    for (Error error : originals) joined ^= 1u << error;
    return is_joined;
  }

  uint32_t events_of(uint32_t subset) const {
    uint32_t events = 0;
    for_each_bit(subset, [&](Error error) {
      for (Detector d : setup.table->detectors[error]) events ^= 1u << d;
    });
    return events;
  }
  bool flips(uint32_t subset) const {
    size_t count = 0;
    for_each_bit(subset, [&](Error error) { count += setup.table->observables[error].size(); });
    return count % 2;
  }

  Interrupt never;
  Setup setup;
  Joiner joiner;
  uint32_t joined = 0;
};

TEST(halves_are_joined_into_the_fewest_errors_that_do_the_same) {
  Random random{1};
  Bench bench(two_rings(random, 1));
  for (uint32_t subset = 0; subset < 1 << 12; ++subset) {
    CHECK(bench.join({subset, subset}));
    CHECK(bench.events_of(bench.joined) == bench.events_of(subset));
    CHECK(bench.flips(bench.joined) == bench.flips(subset));
    CHECK(count_bits(bench.joined) <= count_bits(subset));
  }
}

TEST(halves_with_no_partner_are_replaced_if_any_errors_fire_their_events) {
  constexpr uint32_t kEven = 0x55;
  int num_joined = 0, num_refused = 0;
  for (uint64_t seed = 0; seed < 30; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = two_rings(random, 0.25);
    Bench bench(table);
    if (!bench.setup.map->changes_nothing()) continue;
    const uint32_t num_subsets = 1u << table.num_errors();
    std::vector<bool> is_possible(1 << kDetectors);
    for (uint32_t subset = 0; subset < num_subsets; ++subset)
      is_possible[bench.events_of(subset)] = true;
    for (int trial = 0; trial < 40; ++trial) {
      const std::array subsets{random.below(num_subsets), random.below(num_subsets)};
      const uint32_t events =
          (bench.events_of(subsets[0]) & kEven) | (bench.events_of(subsets[1]) & ~kEven);
      const bool is_joined = bench.join(subsets);
      CHECK(is_joined == is_possible[events]);
      CHECK(!is_joined || bench.events_of(bench.joined) == events);
      ++(is_joined ? num_joined : num_refused);
    }
  }
  CHECK(num_joined > 20 && num_refused > 20);
}

}  // namespace
}  // namespace sinter_peel::tests
