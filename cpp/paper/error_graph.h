#pragma once

#include <vector>

#include "model/error_table.h"

namespace sinter_peel::paper {

// The errors as the paper counts them, for its theory: one for each distinct set of detectors and
// observables that can occur. Unlike in a ErrorModel, two may have the same detectors.
struct ErrorGraph {
  ErrorGraph(const ErrorTable& table, Interrupt& interrupt) {
    const ErrorTable merged = table.merged(interrupt);
    for (Error error = 0; error < merged.num_errors(); ++error) {
      if (merged.probabilities[error] == 0) continue;
      detectors.add_row(merged.detectors[error]);
      probabilities.push_back(merged.probabilities[error]);
    }
    detectors.transpose_into(table.num_detectors, errors);
  }

  uint32_t num_errors() const { return detectors.size(); }
  uint32_t num_detectors() const { return errors.size(); }

  SparseRows detectors;               // By error.
  SparseRows errors;                  // By detector.
  std::vector<double> probabilities;  // By error.
};

}  // namespace sinter_peel::paper
