#pragma once

#include <array>
#include <optional>
#include <vector>

#include "base/bit_set.h"
#include "base/overlay.h"
#include "base/range.h"
#include "base/sparse_rows.h"

namespace sinter_peel {

// What finished a shot. With two bases, the later of their stages counts.
enum class Stage : uint8_t {
  kPeel,
  kPairs,
  kClusters,
  kMatching,
  kBp,
  kRelay,
  kOsd,
  kCorrelated,
  kUnsolved,  // No set of errors was found; the correction is a best guess.
  kDeferred,  // Left to the caller; the correction is empty.
};

inline constexpr std::array kStageNames{"peel",  "pairs", "clusters",   "matching", "bp",
                                        "relay", "osd",   "correlated", "unsolved", "deferred"};

// The first few are in order of strength, and each has its own row in the estimate of risk.
enum class Solver : uint8_t {
  kPeel,
  kLookUp,
  kBp,
  kMemoryBp,
  kSearch,
  kCorrelatedBp,  // With priors from the other basis's correction.
  kJointSearch,
  kOsd,
  kPossibleOsd,  // Without the errors of probability 0.
  kMatching,
  kCorrelatedMatching,
  kNothing,
};
inline constexpr size_t kNumWitnesses = static_cast<size_t>(Solver::kOsd);

// What hints that a correction is wrong in some place. policy/risk.h explains each.
enum Clue { kWeight, kExcess, kSteps, kHesitation, kBoundary, kCalm, kSettled, kNumClues };
inline constexpr size_t kNumSliceClues = kCalm;
using Clues = std::array<float, 8>;  // Whole vectors.

// Detectors are cut into slices of about a round. A site is a slice together with the next.
struct Site {
  Clues clues;       // The first few are of its first slice alone.
  float rival_odds;  // Of the rivals that solvers have met here.
  float unseen_risk, seen_risk;
  Solver witness;               // The solver that has looked here last.
  bool is_in_focus;             // Of the round in hand.
  bool is_spent;                // Whether that witness, a search, has done all it will here.
  bool has_rare_error = false;  // Or one that is rare without its other half, which is missing.
};

// One basis of a shot.
struct BasisState {
  // The odds that the correction is in the wrong logical class.
  float risk() const { return unseen_risk + seen_risk; }
  bool has_run(Solver solver) const { return (solvers_run >> static_cast<int>(solver)) & 1; }
  // Whether its correction has drawn on the other basis.
  bool is_informed() const {
    return has_run(Solver::kCorrelatedBp) || has_run(Solver::kJointSearch) ||
           has_run(Solver::kCorrelatedMatching);
  }
  // Whether matching has done the work of peeling and BP.
  bool is_matched() const {
    return is_valid && (has_run(Solver::kMatching) || has_run(Solver::kCorrelatedMatching)) &&
           !has_run(Solver::kBp);
  }

  BitSet events;
  uint32_t num_events;
  std::vector<Error> correction;
  bool is_valid;          // Whether it explains the events.
  BitSet residual;        // What it leaves unexplained, once a solver has run.
  bool has_small_rival;   // Whether the look-up met corrections in two classes.
  uint64_t swapped_hash;  // Of the latest correction whose swaps were looked up.
  uint32_t solvers_run;
  Stage stage;
  std::vector<Site> sites;       // One for each slice. The last has only clues.
  float unseen_risk, seen_risk;  // The sums over those.
};

// What a shot's own priors have changed.
struct OwnPriors {
  void clear() {
    overlay.clear();
    for (auto* list : {&errors[0], &errors[1], &inverted}) list->clear();
  }

  Overlay overlay;                           // Laid while the shot is in hand.
  std::array<std::vector<Error>, 2> errors;  // By basis: those with other weights.
  std::vector<Error> inverted;               // Of the table: those that have crossed a half.
};

// Only the first phase decides the prediction.
enum class Phase {
  kPrediction,
  kReview,      // Goes on with the work, to learn the risk.
  kCompletion,  // Corrects basis 1 too, and leaves basis 0 as it is.
};

// All that is known of a shot, on its whole way.
struct Shot {
  size_t number;  // In its batch.
  std::array<BasisState, 2> states;
  std::array<bool, 2> needed;  // A basis that is not needed can still lend its evidence.

  OwnPriors priors;
  bool is_joined;   // Whether the prediction is read from both bases' corrections together.
  bool is_stray;    // Whether it fires detectors as no errors can.
  int rounds_left;  // Of the search.
  int num_rounds;   // So far.
  Phase phase;

  // What a review puts back.
  std::array<std::vector<Error>, 2> final_corrections;
  std::array<Stage, 2> final_stages;
  std::array<float, 2> final_risks;
  std::array<std::optional<double>, 2>
      gaps;  // The odds against a basis, where matching gives them.
  double odds_against;

  std::array<Row, 2> corrections() const { return {states[0].correction, states[1].correction}; }
};

// What the caller wants of a batch.
struct Goal {
  bool corrections;  // A prediction needs only the bases that can change it.
  bool confidence;
  Solver last = Solver::kNothing;  // For fitting: no solver after this one runs.
};

// What the policy wants done next.
struct Step {
  Solver solver = Solver::kNothing;
  size_t basis = 0;
  // For a search: the slices that it may change, and the sites that it may work on.
  Range stretch{}, sites{};
  bool wants_any_correction = false;
};

}  // namespace sinter_peel
