#pragma once

#include <optional>

#include "model/error_table.h"

namespace sinter_peel {

// A table in which each error is cut into pieces of at most two detectors, as matching needs. It is
// found from the errors alone, so that a model's `^` hints, or their lack, change nothing.
struct Pieces {
  ErrorTable table;
  std::vector<Error> owners;  // By piece: the error that it is part of; ascending.
  // The errors that are not sums of the usual edges. Their detectors are paired off as they come.
  std::vector<Error> odd;
};

// An error divides into its heralds, each alone, and a half in each basis. A half that is no edge
// divides into the likeliest edges that add up to it.
//
// Gives nothing if the halves that have no such division carry more than `most_odd` of their
// basis's probability. Unless `needs_both`, evidence may be given up: a basis 1 that flips no
// observable may be anything, and an error may be cut from the flag that tells of it.
std::optional<Pieces> cut_into_edges(const ErrorTable& table, std::span<const uint8_t> bases,
                                     Row heralds, bool needs_both, double most_odd,
                                     Interrupt& interrupt);

}  // namespace sinter_peel
