#pragma once

#include <vector>

#include "model/fault_table.h"

namespace sinter_peel::paper {

// The faults as the paper counts them, for its theory: one for each distinct set of detectors and
// observables that can occur. Unlike in a FaultModel, two may have the same detectors.
struct FaultGraph {
  FaultGraph(const FaultTable& table, Interrupt& interrupt) {
    const FaultTable merged = table.merged(interrupt);
    for (Fault fault = 0; fault < merged.num_faults(); ++fault) {
      if (merged.probabilities[fault] == 0) continue;
      detectors.add_row(merged.detectors[fault]);
      probabilities.push_back(merged.probabilities[fault]);
    }
    detectors.transpose_into(table.num_detectors, faults);
  }

  uint32_t num_faults() const { return detectors.size(); }
  uint32_t num_detectors() const { return faults.size(); }

  SparseRows detectors;               // By fault.
  SparseRows faults;                  // By detector.
  std::vector<double> probabilities;  // By fault.
};

}  // namespace sinter_peel::paper
