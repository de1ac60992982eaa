#pragma once

#include "model/error_table.h"

namespace sinter_peel {

// Detectors that are sums of others and have more errors than most, as metachecks do. They tell
// nothing new, but they join the bases and mislead BP. Redundant checks of the usual size help it.
struct Redundancy {
  Redundancy(const ErrorTable& table, Interrupt& interrupt);

  std::vector<bool> is_dropped;  // By detector.
  // By detector. Over the events of a shot that keeps to the sums, these hashes cancel.
  std::vector<uint64_t> parities;
};

}  // namespace sinter_peel
