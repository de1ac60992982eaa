#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "paper/error_graph.h"
#include "paper/set_peeler.h"

namespace sinter_peel::paper {

// Returns the first three terms of the cluster (Mayer) expansion of ln P(peeling clears a shot).
//
// Error f occurs a Poisson number of times with mean rates[f], and repeats cancel. With s(...) = 1
// when peeling clears the syndrome of the given errors, term k is the sum over ordered k-tuples of
// their rates' product, over k!, times
//
//   s(f) - 1
//   s(fg) - s(f) s(g)
//   s(fgh) - s(fg) s(h) - s(fh) s(g) - s(gh) s(f) + 2 s(f) s(g) s(h).
//
// The first sum is exact. The others have up to billions of non-zero terms, and are integrated on
// a fixed lattice of `num_points` tuples each.
std::array<double, 3> cluster_series(const ErrorGraph& graph, SetPeeler& peeler,
                                     const std::vector<double>& rates, uint32_t num_points);

}  // namespace sinter_peel::paper
