#pragma once

#include <memory>
#include <optional>

#include "base/bit_set.h"
#include "model/changes.h"
#include "model/error_table.h"

namespace sinter_peel {

// A long experiment is held as a short sample, in which some stretches recur. The items from
// `start` to `start + period` come `extra` more times. Outer folds come before inner ones, and
// their periods include what those add.
struct Fold {
  uint64_t start, period, extra;
};

// An item's place in the sample.
inline uint64_t unfold(std::span<const Fold> folds, uint64_t index) {
  for (const auto& [start, period, extra] : folds) {
    if (index < start) break;
    index -= std::min((index - start) / period, extra) * period;
  }
  return index;
}

// One step of a stream: it reads `size` detectors, and commits the errors that begin in the first
// `advance`. Its effect is a packed row: the observables' flips, padded to whole bytes, and then
// those of the detectors from `advance` on.
struct Window {
  // Which of the sample's errors make up each of the window's own.
  struct Sources {
    SparseRows by_error;
    Error first;        // The lowest of all those.
    SparseRows errors;  // By source, counted from it.
  };

  uint32_t size, advance, effect_bytes;
  BitSet used, expected;  // The second are fired by errors likelier than not,
  std::vector<uint8_t> expected_flips;
  bool has_surprises;  // and if so, its errors are the absences of those.

  // Where it lies in the sample. A short experiment leaves out `gap` detectors after `gap_at`.
  uint32_t start, gap_at, gap;
  std::optional<Sources> sources{};  // Once a shot has had its own priors here.
};

// What a stream needs from outside.
class StreamHost {
 public:
  virtual void decode(const Window& window, const uint8_t* events, Changes changes,
                      uint8_t* effect) = 0;
  // These two are asked once at most. The sample's detectors are in the order of their rounds.
  virtual SparseRows sources(const Window& window) = 0;
  virtual std::shared_ptr<const ErrorTable> sample() = 0;

 protected:
  ~StreamHost() = default;
};

}  // namespace sinter_peel
