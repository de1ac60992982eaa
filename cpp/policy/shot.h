#pragma once

#include <array>
#include <vector>

#include "base/bit_set.h"
#include "base/sparse_rows.h"

namespace sinter_peel {

// What finished a shot. With two bases, the later of their stages counts.
enum class Stage : uint8_t {
  kPeel,
  kPairs,
  kClusters,
  kLocalBp,  // The search, straight after peeling.
  kBp,
  kRelay,
  kOsd,
  kCorrelated,
  kUnsolved,  // No set of faults was found; the answer is a best guess.
  kDeferred,  // Left to the caller; the answer is empty.
};

inline constexpr std::array kStageNames{"peel",  "pairs", "clusters",   "local_bp", "bp",
                                        "relay", "osd",   "correlated", "unsolved", "deferred"};

enum class Solver : uint8_t { kNothing, kPeel, kFirstLeg, kSearch, kOsd, kPossibleOsd };

// What a search is for. The last three are also the order of a shot's second looks.
enum class Aim : uint8_t {
  kAnyAnswer,   // The first one ends it.
  kBestAnswer,  // In one basis.
  kGlance,      // One cheap round on both bases, which shows whether more are needed.
  kJoint,       // Those further rounds.
  kReview,      // Only to find the rivals of an answer that is fixed.
  kNothing,
};

// What searches learnt about an answer's rivals.
struct Findings {
  double rival_odds = 0;  // The probability of the other classes that they met, over the answer's.
  int iterations = 0;     // Of a last round, which is long where few lanes settle.
  int rounds = 0;         // 0 if there was no search.
};

// One basis of a shot.
struct Half {
  enum class Status : uint8_t { kIgnored, kOpen, kClosed };

  BitSet events;
  uint32_t num_events;
  Status status;
  std::vector<Fault> answer;
  Solver latest;                    // The one that made the answer,
  bool is_valid;                    // whether it explains the events,
  Stage stage;                      // and how it is counted.
  size_t num_lone;                  // So many of peeling's first faults overlap no other.
  int iterations;                   // Of the first leg, or 0 if there was none.
  std::vector<Detector> unsettled;  // What the first leg failed to explain.
  Findings findings;                // Basis 0 has those of a search on both.
  int64_t widest_gap;               // For the confidence.
};

// All that is known of a shot, on its whole way.
struct Shot {
  size_t number;  // In its batch.
  std::array<Half, 2> halves;
  std::vector<Detector> trouble;  // Where the next search is to look.
  Aim next_look;
  Findings review;

  std::array<Row, 2> answers() const { return {halves[0].answer, halves[1].answer}; }
  bool has_both() const { return halves[1].status == Half::Status::kClosed && halves[1].is_valid; }
};

// What the caller wants of a batch.
struct Goal {
  std::array<bool, 2> needed;  // A basis that is not needed can still lend its evidence.
  bool confidence;
};

// What the policy wants done next.
struct Step {
  Solver solver = Solver::kNothing;
  size_t basis = 0;
  Aim aim = Aim::kNothing;  // For the search, as are the rest.
  bool is_joint = false;
  uint32_t before = 0, after = 0;  // Detectors by which a stretch goes past its trouble.
};

}  // namespace sinter_peel
