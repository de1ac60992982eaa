#include "harness.h"

#include <cstdio>
#include <stdexcept>
#include <string>

namespace sinter_peel::tests {
namespace {

std::vector<std::pair<const char*, void (*)()>>& all_tests() {
  static std::vector<std::pair<const char*, void (*)()>> tests;
  return tests;
}

}  // namespace

void add_error(ErrorTable& table, std::vector<uint32_t> detectors,
               std::vector<uint32_t> observables, double p) {
  cancel_pairs(detectors);
  cancel_pairs(observables);
  table.detectors.add_row(detectors);
  table.observables.add_row(observables);
  table.probabilities.push_back(p);
}

std::vector<uint32_t> draw(Random& random, uint32_t most, uint32_t bound) {
  std::vector<uint32_t> items(bound == 0 ? 0 : random.below(most + 1));
  for (uint32_t& item : items) item = random.below(bound);
  return items;
}

bool add_test(const char* name, void (*test)()) {
  all_tests().emplace_back(name, test);
  return true;
}

void fail(const char* condition, const char* file, int line) {
  throw std::logic_error(std::string(file) + ":" + std::to_string(line) + ": " + condition);
}

ErrorTable odd_table(Random& random) {
  constexpr double kProbabilities[] = {0, 1e-300, 1e-3, 0.02, 0.05, 0.1, 0.5, 0.9, 1};
  ErrorTable table;
  table.num_detectors = random.below(random.chance(0.2) ? 140 : 12);
  table.num_observables = random.below(random.chance(0.2) ? 80 : 3);
  const uint32_t most = random.chance(0.1) ? 40 : 4;
  for (uint32_t left = random.below(random.chance(0.1) ? 300 : 20); left > 0; --left) {
    std::vector<uint32_t> detectors = draw(random, most, table.num_detectors);
    std::vector<uint32_t> observables = draw(random, 2, table.num_observables);
    add_error(table, detectors, observables, kProbabilities[random.below(9)]);
  }
  return table;
}

ErrorTable layered_table(Random& random, uint32_t detectors_per_basis, double p) {
  ErrorTable table{2 * detectors_per_basis, 3, {}, {}, {}};
  const uint32_t errors_per_basis = 6 * detectors_per_basis;
  for (uint32_t basis = 0; basis < 2; ++basis) {
    for (uint32_t i = 0; i < errors_per_basis; ++i) {
      std::vector<uint32_t> detectors(2 + random.below(3));
      for (uint32_t& d : detectors) {
        d = 2 * ((i / 6 + random.below(40)) % detectors_per_basis) + basis;
      }
      add_error(table, detectors, draw(random, basis == 0, 3), p);
    }
  }
  std::vector<uint32_t> both;
  for (Error error = 0; error < errors_per_basis; ++error) {
    xor_rows(table.detectors[error], table.detectors[errors_per_basis + error], both);
    add_error(table, both, {table.observables[error].begin(), table.observables[error].end()}, p);
  }
  return table;
}

std::vector<uint8_t> events_of(const ErrorTable& table, const uint8_t* errors) {
  std::vector<uint8_t> events((table.num_detectors + 7) / 8);
  for (Error error = 0; error < table.num_errors(); ++error) {
    if (!errors[error]) continue;
    for (Detector d : table.detectors[error]) events[d / 8] ^= static_cast<uint8_t>(1 << d % 8);
  }
  return events;
}

std::vector<uint8_t> sample(const ErrorTable& table, size_t num_shots, Random& random) {
  std::vector<uint8_t> shots, errors(table.num_errors());
  for (size_t shot = 0; shot < num_shots; ++shot) {
    for (size_t i = 0; i < errors.size(); ++i) errors[i] = random.chance(table.probabilities[i]);
    for (uint8_t byte : events_of(table, errors.data())) shots.push_back(byte);
  }
  return shots;
}

}  // namespace sinter_peel::tests

int main() {
  int passed = 0, failed = 0;
  for (const auto& [name, test] : sinter_peel::tests::all_tests()) {
    try {
      test();
      ++passed;
    } catch (const std::exception& error) {
      std::printf("%s: %s\n", name, error.what());
      ++failed;
    }
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0 || passed == 0;
}
