#pragma once

#include <span>

#include "base/sparse_rows.h"

namespace sinter_peel {

// Other probabilities for some of a table's errors, which are distinct and in ascending order.
struct Changes {
  Row errors;
  std::span<const double> probabilities;
};

// Those of each shot of a batch, as the rows of a sparse matrix.
struct ChangesByShot {
  Changes operator[](size_t shot) const {
    const size_t start = starts[shot], count = starts[shot + 1] - start;
    return {all.errors.subspan(start, count), all.probabilities.subspan(start, count)};
  }

  const size_t* starts;
  Changes all;
};

}  // namespace sinter_peel
