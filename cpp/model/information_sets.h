#pragma once

#include <vector>

#include "base/interrupt.h"
#include "model/error_model.h"

namespace sinter_peel {

// The shortest logical error found in so many small regions, or nothing. More regions try all that
// fewer do.
//
// This is Stern's information-set search, in orders that are wholly random. So it also finds the
// errors with many detectors, which `estimate_distance` puts last.
std::vector<Error> search_information_sets(const ErrorModel& model, size_t num_regions,
                                           Interrupt& interrupt);

}  // namespace sinter_peel
