#pragma once

#include "model/changes.h"
#include "policy/setup.h"

namespace sinter_peel {

// Gives each shot of a batch its own priors, by overlays on a setup that nobody else is reading.
class Reweigher {
 public:
  explicit Reweigher(Setup& setup) : probabilities(setup.table->probabilities), setup_(setup) {}

  void apply(Shot& shot);  // Leaves the shot's overlay laid.

  ChangesByShot changes{};            // For the batch in hand.
  std::vector<double> probabilities;  // By the table's error. They too are under the overlay.

 private:
  Setup& setup_;
};

}  // namespace sinter_peel
