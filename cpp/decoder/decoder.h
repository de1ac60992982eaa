#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "decoder/pipeline.h"

namespace sinter_peel {

// A compiled table. Any number of threads may use one decoder: each borrows its own scratch.
class Decoder {
 public:
  Decoder(std::shared_ptr<const ErrorTable> table, Options options, Interrupt& interrupt);

  // Writes each shot's bit-packed observable flips, and the stage that finished it. `decibels`, if
  // not null, gets 10 log10 of the odds that each whole prediction is right. `watch` is for
  // fitting.
  void predict(Shots shots, uint8_t* predictions, Stage* stages, double* decibels,
               Interrupt& interrupt, const Pipeline::Watch* watch = nullptr,
               Solver last = Solver::kNothing);

  // The same, where each shot has its own priors in place of some of the table's. It has the
  // decoder to itself, and leaves it with the table's. A decoder that defers needs graphs, and
  // matches those shots itself.
  void predict(Shots shots, ChangesByShot changes, uint8_t* predictions, Stage* stages,
               double* decibels, Interrupt& interrupt);

  // Writes a 0 or 1 for each shot and each error of the table.
  void correct(Shots shots, uint8_t* corrections, Stage* stages, Interrupt& interrupt);

  // Afterwards the decoder corrections as one built with these probabilities does.
  void set_probabilities(std::span<const double> probabilities);

  const ErrorTable& table() const { return *table_; }
  const Setup& setup() const { return setup_; }
  size_t work() const { return work_; }  // Of all decoding so far, as Interrupt counts it.

  // The share of the bases' errors that stand for none of the table's. correct() marks a shot as
  // unsolved if its correction has one.
  double share_without_original() const { return share_without_original_; }

 private:
  struct Scratch {
    explicit Scratch(const Setup& setup) : pipeline(setup) {}

    Pipeline pipeline;
    std::optional<Pairing> pairing;
    BitSet events;
  };

  struct Results {
    uint8_t* predictions;
    Stage* stages;
    double* decibels;
  };

  // These need the weights to be locked.
  void reweigh(std::span<const double> probabilities);
  void note_expected_errors(std::span<const double> probabilities);
  double undetected_odds(std::span<const double> probabilities) const;
  void predict(Shots shots, Reweigher* priors, Goal goal, Results results, Interrupt& interrupt,
               const Pipeline::Watch* watch);
  template <typename Write>
  void decode(Shots shots, Reweigher* priors, Goal goal, Stage* stages, Interrupt& interrupt,
              Write write, const Pipeline::Watch* watch = nullptr);
  void couple(Interrupt& interrupt);

  const std::shared_ptr<const ErrorTable> table_;
  Setup setup_;
  std::optional<Reweigher> reweigher_;
  bool has_table_weights_ = true;
  std::vector<double> probabilities_;  // Those set since compiling, if no coupling has them yet.
  BitSet uncovered_;                   // Detectors that no error fires.
  double share_without_original_ = 0;

  // Errors that flip an observable and fire nothing, which bound the confidence.
  std::vector<Error> undetected_errors_;
  double undetected_odds_ = 0;

  // Errors likelier than not, and what they do together.
  std::vector<Error> expected_errors_;
  BitSet expected_detectors_;
  std::vector<uint8_t> expected_prediction_;

  std::shared_mutex weights_mutex_;
  std::mutex scratch_mutex_;
  std::vector<std::unique_ptr<Scratch>> idle_scratch_;
  std::atomic<size_t> work_ = 0;
};

}  // namespace sinter_peel
