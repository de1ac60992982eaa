#pragma once

#include <memory>
#include <optional>

#include "base/tuning.h"
#include "model/detector_map.h"

namespace sinter_peel {

// What is found out about a model before it is compiled. Only its usual errors have a say.
struct Plan {
  // `bases` has a 0 or 1 for each given detector, or is empty to find them. Unless it `cleans`, it
  // drops only the unused detectors.
  Plan(std::shared_ptr<const ErrorTable> given, std::span<const uint8_t> bases, bool cleans,
       const Tuning& tuning, Interrupt& interrupt);

  std::optional<DetectorMap> map;
  // The caller's errors, on the detectors that the map keeps. All the rest is in those terms.
  std::shared_ptr<const ErrorTable> table;
  std::vector<Detector> heralds;
  std::vector<uint8_t> labels;  // Each detector's basis.
};

// Throws std::invalid_argument unless there is a 0 or a 1 for each detector.
void check_bases(std::span<const uint8_t> bases, const ErrorTable& table);

}  // namespace sinter_peel
