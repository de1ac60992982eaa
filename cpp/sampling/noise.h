#pragma once

#include <memory>
#include <vector>

#include "base/interrupt.h"
#include "model/error_table.h"
#include "sampling/distributions.h"

namespace sinter_peel {

// A row for each shot: the errors that arrived, in any order. An error that is there twice cancels.
using ErrorSets = SparseRows;

// The rate at which an error must arrive, to do so an odd number of times with probability p. An
// error likelier than not is taken as given, and what arrives is its absence.
double arrival_rate(double p);

// A table's errors as Poisson processes. A shot then costs one count and one draw for each arrival,
// however many errors there are. It is immutable, so threads may share it.
class Noise {
 public:
  explicit Noise(
      std::shared_ptr<const ErrorTable> table);  // Errors that flip nothing never arrive.
  Noise(std::shared_ptr<const ErrorTable> table, std::vector<double> rates);

  const ErrorTable& table() const { return *table_; }
  const std::vector<double>& rates() const { return rates_; }
  double total_rate() const { return total_rate_; }
  size_t event_bytes() const { return (table_->num_detectors + 7) / 8; }
  size_t flip_bytes() const { return (table_->num_observables + 7) / 8; }

  Error draw_error(RandomBits& random) const { return errors_.pick(random.next()); }

  // With `nonempty`, only shots with an arrival.
  ErrorSets draw(size_t num_shots, bool nonempty, RandomBits& random, Interrupt& interrupt) const;

  // Writes a row of packed detection events, and one of observable flips, for each set.
  void write(const ErrorSets& sets, uint8_t* events, uint8_t* flips, Interrupt& interrupt) const;

 private:
  std::shared_ptr<const ErrorTable> table_;
  std::vector<double> rates_;
  double total_rate_;
  AliasTable errors_;
  // A shot's row is its events and then its flips. A toggle is 256 times a byte's place in that
  // row, plus the bits of the byte that the error flips.
  SparseRows toggles_;
  std::vector<uint8_t> given_;  // The row of the errors that are likelier than not.
};

}  // namespace sinter_peel
