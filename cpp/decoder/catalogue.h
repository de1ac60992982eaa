#pragma once

#include <map>
#include <memory>

#include "base/row_set.h"
#include "decoder/window.h"
#include "model/error_table.h"

namespace sinter_peel {

// New probabilities, each for the error with these ascending detectors of the whole experiment.
// Of two for one error, the later holds.
using Priors = std::vector<std::pair<std::vector<uint64_t>, double>>;

// Finds the sample's errors by their detectors, and turns new priors into a window's changes.
class Catalogue {
 public:
  // The sample's detectors are in the order of their rounds.
  explicit Catalogue(std::shared_ptr<const ErrorTable> sample);

  // The errors with just these detectors, given the place in the sample of the first.
  Row find(std::span<const uint64_t> detectors, uint64_t place);

  // `start` is the window's first detector, in the whole experiment.
  Changes changes_in(Window& window, uint64_t start, const Priors& priors);

 private:
  void set(Row errors, double probability, const Window& window);

  const std::shared_ptr<const ErrorTable> sample_;
  RowSet sets_;
  SparseRows errors_of_set_;
  std::map<Error, double> changes_;  // By the window's error.
  std::vector<Detector> key_;
  std::vector<Error> changed_;
  std::vector<double> changed_probabilities_;
};

}  // namespace sinter_peel
