#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <span>
#include <vector>

#include "correlated/coupling.h"
#include "decoder/basis.h"
#include "decoder/shots.h"

namespace sinter_peel {

// A compiled table. Any number of threads may use one decoder: each borrows its own scratch.
class Decoder {
 public:
  Decoder(std::shared_ptr<const FaultTable> table, Options options, Interrupt& interrupt);
  ~Decoder();

  // Writes each shot's bit-packed observable flips, and the stage that finished it.
  void predict(Shots shots, uint8_t* predictions, Stage* stages, Interrupt& interrupt);

  // The same, and 10 log10 of the odds that each whole prediction is right.
  void predict_with_confidence(Shots shots, uint8_t* predictions, Stage* stages, double* decibels,
                               Interrupt& interrupt);

  // Writes a 0 or 1 for each shot and each fault of the table.
  void correct(Shots shots, uint8_t* corrections, Stage* stages, Interrupt& interrupt);

  // Afterwards the decoder answers as one built with these probabilities does.
  void set_probabilities(std::span<const double> probabilities);

  const FaultTable& table() const { return *table_; }
  const Kernel& kernel() const { return kernel_; }
  const std::vector<uint8_t>& labels() const { return options_.bases; }
  const std::deque<Basis>& bases() const { return bases_; }

  // Whether every fault of every basis stands for one of the table's, as correct() needs.
  bool can_correct() const;

 private:
  struct Scratch;

  void note_expected_faults(std::span<const double> probabilities);
  template <typename Write, typename Link>
  void decode(Shots shots, bool all_bases, Stage* stages, double* odds_against,
              Interrupt& interrupt, Write write, Link link);
  void write_predictions(Shots shots, uint8_t* predictions, Stage* stages, double* odds_against,
                         Interrupt& interrupt);
  void couple(Interrupt& interrupt);
  std::unique_ptr<Scratch> borrow_scratch();

  const std::shared_ptr<const FaultTable> table_;
  Options options_;
  const Kernel& kernel_;
  std::deque<Basis> bases_;
  bool is_correlated_ = false;
  std::optional<Coupling> coupling_;   // For that, or once two bases are asked for confidence.
  std::vector<double> probabilities_;  // Those set since compiling, if no coupling has them yet.
  BitSet uncovered_;                   // Detectors that no fault fires.

  // Faults that flip an observable and fire nothing, which bound the confidence.
  std::vector<Fault> undetected_faults_;
  double undetected_odds_ = 0;

  // Faults likelier than not, and what they do together.
  std::vector<Fault> expected_faults_;
  BitSet expected_detectors_;
  std::vector<uint8_t> expected_prediction_;

  std::shared_mutex weights_mutex_;
  std::mutex scratch_mutex_;
  std::vector<std::unique_ptr<Scratch>> idle_scratch_;
};

}  // namespace sinter_peel
