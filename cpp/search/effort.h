#pragma once

#include "base/ids.h"
#include "bp/kernel.h"

namespace sinter_peel {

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
  size_t spare_faults;      // Besides those, since a few events can come from many faults.
  int list_growth_percent;
  int iterations;             // Of a leg.
  int legs_per_three_rounds;  // Added to the first. A later leg goes on from the marginals.
  Growing answers;            // From lanes that settle, or else from OSD.
  Growing osd_runs;           // At most.
  LaneMask handicapped_lanes;

  // A round is calm if the leading class stays the same. So many in a row end the search, where the
  // trust rule does not.
  int near_rival;  // A lead below this needs `calm_if_near`.
  int calm_if_near, calm_if_doubtful, calm_if_hopeless;
  int least_patience;  // The cap on those, unless the distance is large.
};

// In one basis the hard part is to find the true error at all. That takes long relays, and lanes
// that are left in peace.
inline constexpr Effort kOneBasisEffort{
    .max_rounds = 12,
    .faults_per_event = 9,
    .spare_faults = 48,
    .list_growth_percent = 130,
    .iterations = 16,
    .legs_per_three_rounds = 2,
    .answers = {3, 4},
    .osd_runs = {1, 1},
    .handicapped_lanes = 0x55555555,
    .near_rival = 14 * kWeightPerNat,
    .calm_if_near = 2,
    .calm_if_doubtful = 4,
    .calm_if_hopeless = 7,
    .least_patience = 4,
};

// On both bases few lanes settle, but their marginals are good, so OSD does most of the work.
inline constexpr Effort kJointEffort{
    .max_rounds = 8,
    .faults_per_event = 11,
    .spare_faults = 24,
    .list_growth_percent = 120,
    .iterations = 20,
    .legs_per_three_rounds = 1,
    .answers = {6, 6},
    .osd_runs = {4, 2},
    .handicapped_lanes = kAllLanes,
    .near_rival = 20 * kWeightPerNat,
    .calm_if_near = 3,
    .calm_if_doubtful = 4,
    .calm_if_hopeless = 4,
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
