#pragma once

#include <span>
#include <vector>

#include "base/overlay.h"
#include "model/error_model.h"
#include "model/error_table.h"

namespace sinter_peel {

// A table as one basis sees it, and the way back from the model's errors to the caller's.
//
// An error likelier than not is taken as having happened, and the model holds the chance that it
// did not. Errors with equal detectors merge; where their observables differ, the likeliest win.
class Projection {
 public:
  Projection(const ErrorTable& table, std::span<const uint8_t> bases, uint8_t basis,
             Interrupt& interrupt);

  // Weighs the model anew. The usual errors stay those of the table's own probabilities.
  void reweigh(std::span<const double> probabilities);

  // For one shot, whose probabilities differ in some of this error's sources.
  void reweigh(Error error, std::span<const double> probabilities, Overlay& overlay);

  const ErrorModel& model() const { return model_; }
  const BitSet& usual() const { return usual_; }  // See model/usual.h.
  double probability(Error error) const { return probabilities_[error]; }
  Row observables(Error error) const { return variant_observables_[likeliest_variant_[error]]; }
  // The odds that an error which has happened flips other observables than those.
  double odds_of_variants(Error error) const { return has_variants_ ? variant_odds_[error] : 0; }
  // Flips the correction's observables in a packed row.
  void flip_observables(Row correction, uint8_t* row) const;
  bool flips_observables() const { return !variant_observables_.items.empty(); }
  // The errors of basis 1 that flip any, if they are few and at present all rare. A prediction then
  // needs this basis only in a shot that fires all the detectors of one.
  Row rare_flippers() const { return rare_flippers_; }
  bool usually_flips_observables() const { return flips_observables() && !are_flippers_rare_; }

  // The likeliest of the caller's errors that does just what `error` does, or kNone.
  Error original(Error error) const { return originals_[error]; }

  // The model's error that one of the caller's errors projects to, or kNone.
  Error image(Error original) const { return images_[original]; }

  // The model with its observables and probabilities, for a decoder outside the core.
  ErrorTable to_table(uint32_t num_observables) const;

 private:
  static constexpr size_t kMaxWords = 8, kMaxRareFlippers = 64;

  void weigh(Error error, std::span<const double> probabilities, Overlay* overlay);
  void label(Error error, uint32_t variant, Overlay* overlay);

  ErrorModel model_;
  BitSet usual_;
  std::vector<Error> flippers_;  // Those with a variant that flips any; empty if they are many.
  std::vector<Error> rare_flippers_;
  bool are_flippers_rare_ = false;
  size_t row_bytes_, num_words_;
  std::vector<uint64_t> low_observables_;  // For each error, so many words of its first ones.

  // A variant is an error of the model with one choice of observables.
  SparseRows variant_observables_;
  bool has_variants_ = false;  // Whether any error has several.
  // By the caller's error.
  std::vector<uint32_t> variants_;
  std::vector<Error> images_;
  BitSet is_linked_;  // Whether it has a half in the other basis too.
  // By the model's error.
  SparseRows sources_;  // The caller's errors, one variant after another.
  std::vector<uint32_t> likeliest_variant_;
  std::vector<Error> originals_;
  std::vector<double> probabilities_, variant_odds_;
};

}  // namespace sinter_peel
