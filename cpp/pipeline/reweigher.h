#pragma once

#include "model/changes.h"
#include "policy/setup.h"

namespace sinter_peel {

// Gives each shot of a batch its own priors, by overlays on a setup that nobody else is reading.
class Reweigher {
 public:
  Reweigher(const FaultTable& table, Setup& setup, Interrupt& interrupt);

  ChangesByShot changes{};  // Of the caller's faults, for the batch in hand.

  // Calls visit(fault, probability) for each of the table's faults that the changes reach.
  template <typename Visit>
  void for_each_change(Changes own, Visit visit) const {
    for (size_t i = 0; i < own.faults.size(); ++i) {
      const Range pieces = pieces_of(own.faults[i]);
      for (Fault fault = pieces.begin; fault < pieces.end; ++fault)
        visit(fault, own.probabilities[i]);
    }
  }
  // The table's faults that are parts of the same one of the caller's.
  Range siblings(Fault fault) const {
    const std::vector<Fault>& owners = setup_.options.owners;
    return pieces_of(owners.empty() ? fault : owners[fault]);
  }

  // Leaves the shot's overlay laid. Only the first `num_bases` follow it.
  void apply(Shot& shot, size_t num_bases, bool uses_coupling);

  // By the table's fault. They too are under the overlay.
  std::vector<double> probabilities;
  const FaultTable& table;
  std::vector<WeightedGraph> graphs;  // By basis, if the decoder defers. No shot is in them.

 private:
  Range pieces_of(Fault owner) const;

  Setup& setup_;
  std::vector<Fault> changed_;
};

}  // namespace sinter_peel
