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

  // For one shot, after index_sources(). Each change to one of the caller's errors is noted before
  // the next is made, and then each error of the model that they reach is weighed anew.
  void note_change(Error original, double old, std::span<const double> probabilities,
                   Overlay& overlay);
  void reweigh(Error error, Overlay& overlay);
  void index_sources();
  template <typename Visit>
  void for_each_source(Error error, Visit visit) const {
    for (uint32_t variant : variants_of_[error]) {
      for (Error source : sources_of_[variant]) visit(source);
    }
  }

  const ErrorModel& model() const { return model_; }
  const BitSet& usual() const { return usual_; }  // See model/usual.h.
  double probability(Error error) const { return probabilities_[error]; }
  Row observables(Error error) const { return variant_observables_[likeliest_variant_[error]]; }
  // The odds that an error which has happened flips other observables than those.
  double odds_of_variants(Error error) const {
    return variant_odds_.empty() ? 0 : variant_odds_[error];
  }
  // Flips the correction's observables in a packed row.
  void flip_observables(Row correction, uint8_t* row) const;
  // A correction's flips of the first 64 observables, as bits.
  uint64_t low_observables(Row correction) const {
    uint64_t flips = 0;
    for (Error error : correction) flips ^= low_observables_[error * num_words_];
    return flips;
  }
  // The share of the probability that lies in errors with a half in the other basis.
  double linked_share() const { return linked_share_; }
  bool flips_observables() const { return !variant_observables_.items.empty(); }
  // The errors of basis 1 that flip any, if they are few and at present all rare. A prediction then
  // needs this basis only in a shot that fires all the detectors of one.
  Row rare_flippers() const { return rare_flippers_; }
  bool usually_flips_observables() const { return flips_observables() && !are_flippers_rare_; }

  // The likeliest of the caller's errors that does just what `error` does, or kNone.
  Error original(Error error) const { return variant_originals_[likeliest_variant_[error]]; }

  // The model's error that one of the caller's errors projects to, or kNone.
  Error image(Error original) const {
    return variants_[original] == kNone ? kNone : variant_errors_[variants_[original]];
  }

  // The model with its observables and probabilities, for a decoder outside the core.
  ErrorTable to_table(uint32_t num_observables) const;

 private:
  // Members of groups, in ascending order. Most groups have one, so flat loops over these two lists
  // have no branch to mispredict.
  struct Members {
    void add(uint32_t group, uint32_t member) {
      if (firsts.size() <= group) firsts.resize(group + size_t{1}, kNone);
      if (firsts[group] == kNone) {
        firsts[group] = member;
      } else {
        others.push_back(member);
      }
    }

    std::vector<uint32_t> firsts;  // By group; kNone for an empty one.
    std::vector<uint32_t> others;
  };

  static constexpr size_t kMaxWords = 8, kMaxRareFlippers = 64;

  void weigh_variants();
  void label(Error error);

  ErrorModel model_;
  BitSet usual_;
  std::vector<Error> flippers_;  // Those with a variant that flips any; empty if they are many.
  std::vector<Error> rare_flippers_;
  bool are_flippers_rare_ = false;
  double linked_share_ = 0;
  std::vector<Error> linked_;  // Of the caller's errors.
  std::vector<double> probabilities_;
  std::vector<uint32_t> likeliest_variant_;
  size_t row_bytes_, num_words_;
  std::vector<uint64_t> low_observables_;  // For each error, so many words of its first ones.

  // A variant is an error of the model with one choice of observables.
  std::vector<uint32_t> variants_;  // By the caller's error.
  Members sources_;                 // The caller's errors, by variant.
  Members pure_sources_;            // Those with no detector in the other basis.
  Members choices_;                 // The variants, by error.
  std::vector<Error> variant_errors_, variant_originals_;
  std::vector<double> variant_probabilities_;
  std::vector<double> variant_odds_;  // By error, if any has several variants.
  SparseRows variant_observables_;
  SparseRows variants_of_, sources_of_;  // Empty until a shot has priors of its own.
};

}  // namespace sinter_peel
