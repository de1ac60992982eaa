#pragma once

#include <optional>

#include "model/fault_table.h"

namespace sinter_peel {

// A table in which each fault is cut into pieces of at most two detectors, as matching needs. It is
// found from the faults alone, so that a model's `^` hints, or their lack, change nothing.
struct Pieces {
  FaultTable table;
  std::vector<Fault> owners;  // By piece: the fault that it is part of; ascending.
  // The faults that are not sums of the usual edges. Their detectors are paired off as they come.
  std::vector<Fault> odd;
};

// A fault divides into its heralds, each alone, and a half in each basis. A half that is no edge
// divides into the likeliest edges that add up to it.
//
// Gives nothing if the halves that have no such division carry more than `most_odd` of their
// basis's probability. Unless `needs_both`, evidence may be given up: a basis 1 that flips no
// observable may be anything, and a fault may be cut from the flag that tells of it.
std::optional<Pieces> cut_into_edges(const FaultTable& table, std::span<const uint8_t> bases,
                                     Row heralds, bool needs_both, double most_odd,
                                     Interrupt& interrupt);

}  // namespace sinter_peel
