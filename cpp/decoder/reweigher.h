#pragma once

#include "model/changes.h"
#include "policy/setup.h"

namespace sinter_peel {

// Gives each shot of a batch its own priors, by overlays on a setup that nobody else is reading.
class Reweigher {
 public:
  Reweigher(const ErrorTable& table, Setup& setup, Interrupt& interrupt);

  ChangesByShot changes{};  // Of the caller's errors, for the batch in hand.

  // Calls visit(error, probability) for each of the table's errors that the changes reach.
  template <typename Visit>
  void for_each_change(Changes own, Visit visit) const {
    for (size_t i = 0; i < own.errors.size(); ++i) {
      const Range pieces = pieces_of(own.errors[i]);
      for (Error error = pieces.begin; error < pieces.end; ++error)
        visit(error, own.probabilities[i]);
    }
  }
  // The table's errors that are parts of the same one of the caller's.
  Range siblings(Error error) const {
    const std::vector<Error>& owners = setup_.options.owners;
    return pieces_of(owners.empty() ? error : owners[error]);
  }

  // Leaves the shot's overlay laid. Only the first `num_bases` follow it.
  void apply(Shot& shot, size_t num_bases, bool uses_coupling);

  // By the table's error. They too are under the overlay.
  std::vector<double> probabilities;
  const ErrorTable& table;
  std::vector<WeightedGraph> graphs;  // By basis, if the decoder defers. No shot is in them.

 private:
  Range pieces_of(Error owner) const;

  Setup& setup_;
  std::vector<Error> changed_;
};

}  // namespace sinter_peel
