#pragma once

#include <vector>

#include "base/hash.h"
#include "model/error_table.h"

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

void add_error(ErrorTable& table, std::vector<uint32_t> detectors,
               std::vector<uint32_t> observables, double p);

// Up to `most` numbers below `bound`.
std::vector<uint32_t> draw(Random& random, uint32_t most, uint32_t bound);

// Any small table: empty, equal and large errors, and probabilities at both extremes.
ErrorTable odd_table(Random& random);

// Two bases with errors near one another in number, links between them, and a few observables.
ErrorTable layered_table(Random& random, uint32_t detectors_per_basis, double p);

// Packed detection events, from errors drawn by their probabilities.
std::vector<uint8_t> sample(const ErrorTable& table, size_t num_shots, Random& random);

// Packed detection events of a byte for each error.
std::vector<uint8_t> events_of(const ErrorTable& table, const uint8_t* errors);

}  // namespace sinter_peel::tests
