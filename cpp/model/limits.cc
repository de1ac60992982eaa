#include "model/limits.h"

#include <sstream>
#include <stdexcept>

namespace sinter_peel {
namespace {

void check_limit(const char* what, double count, uint32_t limit, const char* advice) {
  if (count <= limit) return;
  std::ostringstream message;
  message.precision(15);
  message << "The unrolled model has " << count << " " << what << ", and the limit is " << limit
          << ". " << advice;
  throw std::invalid_argument(message.str());
}

}  // namespace

void check_limits(double num_detectors, double num_observables, double num_errors,
                  double num_targets) {
  const char* stream =
      "For a long experiment, use streaming: sinter_peel.StreamingDecoder (greedy_peel_window in "
      "sinter) does not unroll repeat blocks.";
  check_limit("detectors", num_detectors, kMaxDetectors, stream);
  check_limit("faults", num_errors, kMaxErrors, stream);
  check_limit("targets", num_targets, kMaxTargets, stream);
  check_limit("observables", num_observables, kMaxObservables,
              "Number the observables from 0, without gaps.");
}

}  // namespace sinter_peel
