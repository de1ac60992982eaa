#include "model/redundancy.h"

#include <set>

#include "base/bit_set.h"
#include "harness.h"

namespace sinter_peel::tests {
namespace {

constexpr uint32_t kPlain = 7, kDetectors = kPlain + 2;

// The last two detectors are sums of others, unless an error that is added breaks that.
ErrorTable with_sums(Random& random) {
  ErrorTable table{kDetectors, 0, {}, {}, {}};
  const uint32_t sums[] = {random.below(1 << kPlain), random.below(1 << kPlain)};
  for (int i = 0; i < 20; ++i) {
    std::vector<Detector> detectors{random.below(kPlain), random.below(kPlain)};
    for (uint32_t s = 0; s < 2; ++s) {
      if ((sums[s] >> detectors[0] ^ sums[s] >> detectors[1]) & 1) detectors.push_back(kPlain + s);
    }
    add_error(table, detectors, {}, 0.01);
  }
  if (random.chance(0.5)) add_error(table, draw(random, 3, kDetectors), {}, 0.01);
  return table;
}

std::set<uint32_t> possible_shots(const ErrorTable& table) {
  std::set<uint32_t> shots{0};
  for (Error error = 0; error < table.num_errors(); ++error) {
    uint32_t events = 0;
    for (Detector d : table.detectors[error]) events |= 1u << d;
    for (uint32_t shot : std::vector(shots.begin(), shots.end())) shots.insert(shot ^ events);
  }
  return shots;
}

TEST(dropped_detectors_follow_from_the_others_and_parities_tell_impossible_shots) {
  int num_with_drops = 0;
  for (uint64_t seed = 0; seed < 100; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = with_sums(random);
    Interrupt never;
    const Redundancy redundancy(table, never);
    uint32_t kept = 0;
    for (Detector d = 0; d < kDetectors; ++d) kept |= uint32_t{!redundancy.is_dropped[d]} << d;
    const std::set<uint32_t> shots = possible_shots(table);
    std::set<uint32_t> seen;
    for (uint32_t shot : shots) seen.insert(shot & kept);
    CHECK(seen.size() == shots.size());

    const bool has_drops = kept + 1 != 1 << kDetectors;
    num_with_drops += has_drops;
    for (uint32_t shot = 0; shot < 1 << kDetectors; ++shot) {
      uint64_t parity = 0;
      for_each_bit(shot, [&](Detector d) { parity ^= redundancy.parities[d]; });
      CHECK(shots.contains(shot) ? parity == 0 : parity != 0 || !has_drops);
    }
  }
  CHECK(num_with_drops > 30);
}

TEST(redundant_checks_of_the_usual_size_are_kept) {
  ErrorTable ring{6, 0, {}, {}, {}};
  for (Detector d = 0; d < 6; ++d) add_error(ring, {d, (d + 1) % 6}, {}, 0.01);
  Interrupt never;
  CHECK(Redundancy(ring, never).is_dropped == std::vector<bool>(6));
}

}  // namespace
}  // namespace sinter_peel::tests
