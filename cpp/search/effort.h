#pragma once

#include "base/ids.h"
#include "bp/kernel.h"

namespace sinter_peel {

// What a search is for.
enum class Aim {
  kBestAnswer,
  kAnyAnswer,  // The first one ends it.
  kGlance,     // One cheap round, which shows whether more are needed.
  kReview,     // Only to find the rivals of an answer that is fixed.
};

// The budgets of the search, all of them counts. Most shots end in the first round, so that is
// cheap, and each later one is dearer.
struct Effort {
  // A count for the first round, and what each round adds to it.
  struct Growing {
    int first, more;
    int in_round(int round) const { return first + round * more; }
  };

  int max_rounds;
  size_t faults_per_event;  // On the first shortlist.
  size_t spare_faults;      // For each fault of the distance, since many can fire few events.
  int list_growth_percent;
  int iterations;             // Of a leg.
  int legs_per_three_rounds;  // Added to the first. A later leg goes on from the marginals.
  Growing answers;            // From lanes that settle, or else from OSD.
  Growing osd_runs;           // At most.

  // A third of a fault's weight tips a close call, and does not hide a clear answer. The other
  // lanes are left in peace, since the hard part can be to find the true error at all.
  Weight handicap = 7 * kWeightPerNat / 4;
  LaneMask handicapped_lanes = 0x55555555;

  // A round is calm if the leading class stays the same. So many in a row end the search, where the
  // trust rule does not.
  int doubt_percent;  // Of BP's. This is the last stage, so it starts stricter.
  int near_rival;     // A lead below this needs `calm_if_near`.
  int calm_if_near, calm_if_doubtful;
  int least_patience;  // The cap on those, unless the distance is large.

  Effort aimed_at(Aim aim) const {
    Effort effort = *this;
    if (aim == Aim::kAnyAnswer) {
      effort.faults_per_event = 7;
      effort.iterations = 7;
      effort.answers = {1, 0};
    } else if (aim == Aim::kGlance) {
      effort.iterations = 16;
      effort.answers.first = 4;
      effort.osd_runs.first = 2;
    } else if (aim == Aim::kReview) {
      effort.max_rounds = 4;
      effort.faults_per_event = 8;
      effort.spare_faults = 5;
      effort.list_growth_percent = 115;
      effort.iterations = 12;
      effort.legs_per_three_rounds = 1;
      effort.answers = {4, 2};
      effort.osd_runs = {2, 1};
      effort.handicap = 11 * kWeightPerNat / 4;
      effort.handicapped_lanes = kAllLanes;
      effort.doubt_percent = 200;
    }
    return effort;
  }
};

// In one basis the true error is found by long relays.
inline constexpr Effort kOneBasisEffort{
    .max_rounds = 12,
    .faults_per_event = 8,
    .spare_faults = 8,
    .list_growth_percent = 125,
    .iterations = 16,
    .legs_per_three_rounds = 2,
    .answers = {3, 3},
    .osd_runs = {1, 2},
    .doubt_percent = 150,
    .near_rival = 16 * kWeightPerNat,
    .calm_if_near = 2,
    .calm_if_doubtful = 4,
    .least_patience = 4,
};

// On both bases few lanes settle, but their marginals are good, so OSD does most of the work.
inline constexpr Effort kJointEffort{
    .max_rounds = 8,
    .faults_per_event = 11,
    .spare_faults = 4,
    .list_growth_percent = 120,
    .iterations = 20,
    .legs_per_three_rounds = 1,
    .answers = {6, 6},
    .osd_runs = {4, 2},
    .doubt_percent = 170,
    .near_rival = 20 * kWeightPerNat,
    .calm_if_near = 3,
    .calm_if_doubtful = 4,
    .least_patience = 2,
};

// A code with a boundary has so many light answers that hardly any lane settles on one.
inline constexpr Effort kBoundaryEffort = [] {
  Effort effort = kJointEffort;
  effort.answers = {8, 12};
  effort.osd_runs = {6, 6};
  return effort;
}();

}  // namespace sinter_peel
