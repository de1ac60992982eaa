#pragma once

#include <array>
#include <functional>

#include "base/packed_shots.h"
#include "model/changes.h"

namespace sinter_peel {

// One step of a stream: it reads `size` detectors, and commits the errors that begin in the first
// `advance`. Its effect is a packed row: the observables' flips, padded to whole bytes, and then
// those of the detectors from `advance` on.
struct Window {
  uint32_t size, advance, effect_bytes;
  std::vector<uint64_t> used, expected;  // The second are fired by errors likelier than not,
  std::vector<uint8_t> expected_flips;
  bool has_surprises;  // and if so, its errors are the absences of those.

  // Its start in the sample. Then where a short experiment leaves detectors out, and how many.
  std::array<uint32_t, 3> place;

  // Returns the doubt of a lone shot, or else 0.
  std::function<double(Shots, Changes, uint8_t* effects)> decode;

  // For each of its own errors, the sample's. The catalogue asks once.
  std::function<std::vector<Error>()> find_sources;
  std::vector<std::pair<Error, Error>> by_source{};  // A source and an own error, ascending.
};

}  // namespace sinter_peel
