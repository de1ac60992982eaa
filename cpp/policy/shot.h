#pragma once

#include <array>
#include <optional>
#include <vector>

#include "base/bit_set.h"
#include "base/overlay.h"
#include "base/range.h"
#include "base/sparse_rows.h"
#include "confidence/evidence.h"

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

enum class Solver : uint8_t {
  kPeel,
  kLookUp,
  kBp,
  kInformedBp,    // The same leg, with priors from the other basis's correction.
  kCorrelatedBp,  // The two bases take turns.
  kSearch,
  kJointSearch,
  kOsd,
  kPossibleOsd,  // Without the errors of probability 0.
  kMatching,
  kCorrelatedMatching,
  kRematching,  // With the correction's own edges made heavier.
  kPartners,    // Weighs the correction again, given what peeling finds in the other basis.
  kWindow,      // Not a solver: the others then work on one window of the shot.
  kNothing,
};

// Detectors are cut into slices of about a round. A site is a slice together with the next.
struct Site {
  // The clues of its first slice alone. policy/doubt.h explains them.
  float weight, excess, steps, hesitation, boundary;
  float doubt;          // The starts that those call for, at an effort of 1.
  float rival_odds;     // Of the rivals that solvers have met here.
  float agreement;      // The starts that have ended in the correction's class, each by its worth.
  bool dissents;        // Whether the start in hand has not.
  bool has_rare_error;  // Or one that is rare without its other half, which is missing.
  bool has_tied_error;  // A half that is far likelier with another half than alone.
  bool is_forced;       // Whether OSD has had to explain events here.
  bool is_in_focus;     // Of the round in hand.
  bool is_searched, is_spent;  // Whether a search has been here, and whether all work is done.
};

// One basis of a shot.
struct BasisState {
  bool has_run(Solver solver) const { return (solvers_run >> static_cast<int>(solver)) & 1; }
  void note_run(Solver solver) { solvers_run |= 1u << static_cast<int>(solver); }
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

  // Only if the correction is not valid.
  const BitSet& unexplained() const { return solvers_run == 0 ? events : residual; }

  std::span<Site> sites_in_hand() { return slices.of(std::span(sites)); }
  std::span<const Site> sites_in_hand() const { return slices.of(std::span(sites)); }

  Range slices;  // All, or those of the window in hand.
  BitSet events;
  uint32_t num_events;
  std::vector<Error> correction;
  bool is_valid;          // Whether it explains the events.
  BitSet residual;        // What it leaves unexplained, once a solver has run.
  bool has_small_rival;   // Whether the look-up met corrections in two classes.
  uint64_t swapped_hash;  // Of the latest correction whose swaps were looked up.
  uint32_t solvers_run;
  Stage stage;
  std::vector<Site> sites;  // One for each slice. The last is no site, and has no doubt.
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
  kReview,      // Goes on with the work, for a confidence.
  kCompletion,  // Corrects basis 1 too, and leaves basis 0 as it is.
};

// All that is known of a shot, on its whole way.
struct Shot {
  size_t number;  // In its batch.
  uint64_t key;   // For the memo, or 0.
  std::array<BasisState, 2> states;
  // While the states are those of a window, these have the rest of the shot, but no sites.
  std::array<BasisState, 2> rests;
  bool is_in_window;
  uint32_t window_end;         // The sites before this are done once the window is.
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

  std::array<std::optional<double>, 2> gaps;  // The odds against a basis, if matching gives them.
  Evidence evidence;

  std::array<Row, 2> corrections() const { return {states[0].correction, states[1].correction}; }
};

// What the caller wants of a batch.
struct Goal {
  bool corrections;  // A prediction needs only the bases that can change it.
  bool evidence, review;
};

// What the policy wants done next.
struct Step {
  Solver solver = Solver::kNothing;
  size_t basis = 0;
  // For a search or a window: the slices that it may change, and the sites that it is to settle.
  Range stretch{}, sites{};
};

}  // namespace sinter_peel
