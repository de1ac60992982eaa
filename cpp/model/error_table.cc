#include "model/error_table.h"

#include <bit>
#include <functional>
#include <stdexcept>
#include <string>

#include "base/row_set.h"
#include "model/limits.h"

namespace sinter_peel {
namespace {

void check_rows(const SparseRows& rows, size_t num_rows, uint32_t bound, const std::string& what) {
  if (rows.starts.size() != num_rows + 1 || rows.starts.front() != 0 ||
      rows.starts.back() != rows.items.size() || !std::ranges::is_sorted(rows.starts)) {
    throw std::invalid_argument("The starts of the " + what + " lists must rise from 0 to " +
                                std::to_string(rows.items.size()) + " in " +
                                std::to_string(num_rows) + " steps, one for each fault.");
  }
  for (size_t error = 0; error < num_rows; ++error) {
    const Row row = rows[error];
    if (std::ranges::adjacent_find(row, std::greater_equal{}) != row.end() ||
        (!row.empty() && row.back() >= bound)) {
      throw std::invalid_argument("The " + what + "s of fault " + std::to_string(error) +
                                  " must be distinct, sorted and below " + std::to_string(bound) +
                                  ".");
    }
  }
}

}  // namespace

// Positive doubles are ordered as their bits are, and this loop becomes vector code.
bool surely_within(std::span<const double> values, double limit) {
  uint64_t signs = 0;
  for (double value : values) {
    const auto bits = std::bit_cast<uint64_t>(value);
    signs |= bits | (std::bit_cast<uint64_t>(limit) - bits);
  }
  return signs >> 63 == 0;
}

void check_probabilities(std::span<const double> probabilities, size_t num_errors) {
  if (probabilities.size() != num_errors) {
    throw std::invalid_argument("Got " + std::to_string(probabilities.size()) +
                                " probabilities, but need one for each of the " +
                                std::to_string(num_errors) + " faults.");
  }
  if (surely_within(probabilities, 1)) return;
  for (size_t error = 0; error < num_errors; ++error) {
    if (!(probabilities[error] >= 0 && probabilities[error] <= 1)) {
      throw std::invalid_argument("The probability of fault " + std::to_string(error) + " is " +
                                  std::to_string(probabilities[error]) +
                                  ", but must be in [0, 1].");
    }
  }
}

void ErrorTable::validate() const {
  check_limits(num_detectors, num_observables, static_cast<double>(probabilities.size()),
               static_cast<double>(detectors.items.size() + observables.items.size()));
  check_rows(detectors, probabilities.size(), num_detectors, "detector");
  check_rows(observables, probabilities.size(), num_observables, "observable");
  check_probabilities(probabilities, num_errors());
}

std::vector<Error> ErrorTable::kinds(Interrupt& interrupt) const {
  std::vector<Error> numbers(num_errors());
  RowSet symptoms;
  std::vector<uint32_t> symptom;
  for (Error error = 0; error < num_errors(); ++error) {
    interrupt.step();
    symptom.assign(detectors[error].begin(), detectors[error].end());
    for (Observable observable : observables[error]) symptom.push_back(num_detectors + observable);
    numbers[error] = symptoms.add(symptom);
  }
  return numbers;
}

ErrorTable ErrorTable::merged(Interrupt& interrupt) const {
  ErrorTable out{num_detectors, num_observables, {}, {}, {}};
  const std::vector<Error> numbers = kinds(interrupt);
  for (Error error = 0; error < num_errors(); ++error) {
    interrupt.step();
    const Error number = numbers[error];
    if (number == out.num_errors()) {
      out.detectors.add_row(detectors[error]);
      out.observables.add_row(observables[error]);
      out.probabilities.push_back(0);
    }
    double& probability = out.probabilities[number];
    probability = either_but_not_both(probability, probabilities[error]);
  }
  return out;
}

}  // namespace sinter_peel
