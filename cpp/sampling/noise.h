#pragma once

#include <memory>
#include <vector>

#include "base/interrupt.h"
#include "model/fault_table.h"
#include "sampling/distributions.h"

namespace sinter_peel {

// A row for each shot: the faults that arrived, in any order. A fault that is there twice cancels.
using FaultSets = SparseRows;

// The rate at which a fault must arrive, to do so an odd number of times with probability p. A
// fault likelier than not is taken as given, and what arrives is its absence.
double arrival_rate(double p);

// A table's faults as Poisson processes. A shot then costs one count and one draw for each arrival,
// however many faults there are. It is immutable, so threads may share it.
class Noise {
 public:
  explicit Noise(
      std::shared_ptr<const FaultTable> table);  // Faults that flip nothing never arrive.
  Noise(std::shared_ptr<const FaultTable> table, std::vector<double> rates);

  const FaultTable& table() const { return *table_; }
  const std::vector<double>& rates() const { return rates_; }
  double total_rate() const { return total_rate_; }
  size_t event_bytes() const { return given_events_.size(); }
  size_t flip_bytes() const { return given_flips_.size(); }

  Fault draw_fault(RandomBits& random) const { return faults_.pick(random.next()); }

  // With `nonempty`, only shots with an arrival.
  FaultSets draw(size_t num_shots, bool nonempty, RandomBits& random, Interrupt& interrupt) const;

  // Writes a row of packed detection events, and one of observable flips, for each set.
  void write(const FaultSets& sets, uint8_t* events, uint8_t* flips, Interrupt& interrupt) const;

 private:
  std::shared_ptr<const FaultTable> table_;
  std::vector<double> rates_;
  double total_rate_;
  AliasTable faults_;
  SparseRows symptoms_;  // Detectors, then observables after them: one row to fetch, not two.
  std::vector<uint8_t> given_events_, given_flips_;
};

}  // namespace sinter_peel
