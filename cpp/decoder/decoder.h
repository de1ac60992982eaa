#pragma once

#include <atomic>
#include <mutex>
#include <shared_mutex>

#include "decoder/joiner.h"
#include "decoder/memo.h"
#include "decoder/pipeline.h"

namespace sinter_peel {

// A compiled table. Any number of threads may use one decoder: each borrows its own scratch.
class Decoder {
 public:
  Decoder(std::shared_ptr<const ErrorTable> table, Options options, Interrupt& interrupt);

  void decode(const Request& request, Interrupt& interrupt);
  // Afterwards the decoder works as one built with these probabilities does.
  void set_probabilities(std::span<const double> probabilities);

  uint32_t num_detectors() const { return setup_.map->num_given(); }
  uint32_t num_observables() const { return table_.num_observables; }
  uint32_t num_errors() const { return table_.num_errors(); }
  const Setup& setup() const { return setup_; }
  size_t work() const { return work_; }  // Of all decoding so far, as Interrupt counts it.
  void forget_shots();  // The next batch's work is then the same whatever came before it.

 private:
  struct Scratch {
    explicit Scratch(const Setup& setup) : pipeline(setup), joiner(setup) {}
    Pipeline pipeline;
    Joiner joiner;
    Memo memo;
    std::vector<Error> originals;
  };

  // These need the weights to be locked.
  void reweigh(std::span<const double> probabilities);
  void note_expected_errors(std::span<const double> probabilities);
  double undetected_odds(std::span<const double> probabilities) const;
  void decode_with_priors(const Request& request, Interrupt& interrupt);
  void run(Request request, Interrupt& interrupt);
  void write(const Shot& shot, const Request& request, Scratch& scratch,
             Interrupt& interrupt) const;

  Setup setup_;
  const ErrorTable& table_;
  std::optional<Reweigher> reweigher_;
  bool has_table_weights_ = true;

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
