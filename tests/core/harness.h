#pragma once

#include <vector>

#include "base/hash.h"
#include "model/fault_table.h"

namespace sinter_peel::tests {

// The core's tests run under sanitizers, without Python, so they need no more than this.
bool add_test(const char* name, void (*test)());
[[noreturn]] void fail(const char* condition, const char* file, int line);

#define TEST(name)                                    \
  void name();                                        \
  const bool name##_is_added = add_test(#name, name); \
  void name()
#define CHECK(condition) ((condition) ? void() : fail(#condition, __FILE__, __LINE__))

struct Random {
  uint64_t state;
  uint32_t below(uint64_t bound) { return static_cast<uint32_t>(scramble(state++) % bound); }
  bool chance(double p) { return below(1 << 30) < p * (1 << 30); }
};

void add_fault(FaultTable& table, std::vector<uint32_t> detectors,
               std::vector<uint32_t> observables, double p);

// Up to `most` numbers below `bound`.
std::vector<uint32_t> draw(Random& random, uint32_t most, uint32_t bound);

// Any small table: empty, equal and large faults, and probabilities at both extremes.
FaultTable odd_table(Random& random);

// Two bases with faults near one another in number, links between them, and a few observables.
FaultTable layered_table(Random& random, uint32_t detectors_per_basis, double p);

// Packed detection events, from faults drawn by their probabilities.
std::vector<uint8_t> sample(const FaultTable& table, size_t num_shots, Random& random);

// Packed detection events of a byte for each fault.
std::vector<uint8_t> events_of(const FaultTable& table, const uint8_t* faults);

}  // namespace sinter_peel::tests
