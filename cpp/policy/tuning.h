#pragma once

#include <string>
#include <vector>

#include "policy/shot.h"
#include "solvers/local_search.h"
#include "solvers/search/search.h"
#include "solvers/swaps.h"

namespace sinter_peel {

// What a round of a search may spend. Most searches end in the first, so each later one is dearer.
// clang-format off
#define SINTER_PEEL_BUDGET(X, row)                                                                 \
  X(row, errors_per_event, "errors", "The first shortlist grows with the trouble.")                \
  X(row, spare_errors, "errors", "Many errors can fire few events.")                               \
  X(row, growth_percent, "% of the list", "A later round may need errors that the first lacked.")  \
  X(row, iterations, "iterations of a leg", "A lane that takes longer is trapped.")                \
  X(row, legs_per_four_rounds, "legs", "A hard error is found by long relays.")                    \
  X(row, corrections, "settled lanes", "So many end the first round.")                                 \
  X(row, more_corrections, "settled lanes", "Each later round wants so many more.")                    \
  X(row, osd_runs, "runs", "Lanes that have not settled may still have good marginals.")           \
  X(row, more_osd_runs, "runs", "Each later round allows so many more.")                           \
  X(row, handicap, "weight", "It tips a close call, and does not hide a clear correction.")            \
  X(row, rounds, "rounds", "Bounds the work on a stretch, at an effort of 1.") \
  X(row, handicap_stride, "lanes", "Lanes left in peace can find the true error at all.")

// The log of a site's risk is linear in these; see policy/risk.h. Logs are to base 2.
#define SINTER_PEEL_RISK(X, row)                                                                   \
  X(row, constant, "bits", "The intercept.")                                                       \
  X(row, rate, "bits for 5 of the rate", "A model that fails more has more rivals.")               \
  X(row, distance, "bits for 4 errors", "At a large distance a wrong correction is seldom valid.")   \
  X(row, load, "exponent", "Where errors are many, most are bystanders.")                          \
  X(row, size, "exponent", "Large errors leave few ways to explain their events.")                 \
  X(row, linked, "bits", "The more the other basis tells, the fewer rivals remain.")               \
  X(row, brevity, "bits", "Sites overlap less in a short experiment, and its ends dilute it.")     \
  X(row, weight, "exponent", "A wrong correction holds most of a logical error.")                      \
  X(row, excess, "exponent", "A rival needs room to be lighter.")                                  \
  X(row, steps, "exponent", "The local search needs many where corrections compete.")                        \
  X(row, hesitation, "exponent", "BP is unsure beside a rival.")                                   \
  X(row, boundary, "exponent", "A logical error can end on a boundary.")                           \
  X(row, calm, "exponent", "Each calm round could have found the rival.")                          \
  X(row, settled, "exponent", "So could each lane that settled.")                                  \
  X(row, weight_by_rate, "exponent", "Where failures are rare, they stand out more.")              \
  X(row, steps_by_rate, "exponent", "Where failures are rare, they stand out more.")               \
  X(row, seen_constant, "bits", "A solver meets only some corrections of each class.")                 \
  X(row, seen_power, "exponent", "Where it met one rival there are more.")

// What the confidence reads, each scaled to about 1; see policy/confidence.h.
#define SINTER_PEEL_SIGNS(X, row)                                                                  \
  X(row, constant, "slope", "Each unit has an offset.")                                            \
  X(row, unseen, "slope", "The estimate errs most where it is low.")                               \
  X(row, seen, "slope", "A rival that was met hints at more.")                                     \
  X(row, first, "slope", "A correction that was in doubt is still suspect.")                          \
  X(row, overturned, "slope", "The review can be the one that errs.")                              \
  X(row, free, "slope", "Erasures make heavy corrections likely.")                                     \
  X(row, peeled, "slope", "The solver that looked last at the riskiest site.")                     \
  X(row, looked_up, "slope", "The same.")                                                          \
  X(row, memory_bp, "slope", "The same.")                                                           \
  X(row, searched, "slope", "The same.")                                                           \
  X(row, informed, "slope", "The same.")                                                           \
  X(row, weight, "slope", "A clue of that site.")                                                  \
  X(row, excess, "slope", "The same.")                                                             \
  X(row, steps, "slope", "The same.")                                                              \
  X(row, hesitation, "slope", "The same.")                                                         \
  X(row, ends, "slope", "The same: its errors on a boundary.")                                     \
  X(row, calm, "slope", "The same.")                                                               \
  X(row, settled, "slope", "The same.")                                                            \
  X(row, distance, "slope", "A measure of the model.")                                             \
  X(row, noise, "slope", "The same.")                                                              \
  X(row, load, "slope", "The same.")                                                               \
  X(row, size, "slope", "The same.")                                                               \
  X(row, linked, "slope", "The same.")                                                             \
  X(row, brevity, "slope", "The same.")                                                            \
  X(row, rate, "slope", "The same.")                                                               \
  X(row, variety, "slope", "The same.")                                                            \
  X(row, boundary, "slope", "The same.")
// clang-format on

struct RiskTerms {
#define SINTER_PEEL_MEMBER(row, name, unit, reason) double name;
  SINTER_PEEL_RISK(SINTER_PEEL_MEMBER, )
#undef SINTER_PEEL_MEMBER
};

struct Signs {
#define SINTER_PEEL_MEMBER(row, name, unit, reason) float name;
  SINTER_PEEL_SIGNS(SINTER_PEEL_MEMBER, )
#undef SINTER_PEEL_MEMBER
};

struct Unit {
  float to_unseen, to_seen;
  Signs slopes;
};

struct Budget {
#define SINTER_PEEL_MEMBER(row, name, unit, reason) int name;
  SINTER_PEEL_BUDGET(SINTER_PEEL_MEMBER, )
#undef SINTER_PEEL_MEMBER
};

// Every fitted number. tuning.def gives each its value, its unit and its reason.
struct Tuning {
  struct Number {
    std::string name;
    double value;
    bool is_whole;
    const char *unit, *reason;
  };

  Tuning();
  std::vector<Number> numbers() const;
  void set(const std::string& name, double value);  // Throws std::invalid_argument for no such.

  struct {
    int max_fired_percent, max_events;
  } peel;
  Swapper::Settings swaps;
  LocalSearch::Settings local_search;
  struct {
    int least_steps, work_per_step, peeled_steps_percent, leg_steps_percent;
  } mending;
  Arithmetic::Settings bp;
  struct {
    double short_least, short_per_fired;
    int memory_bp, correlated_bp, handicap;
  } legs;
  struct {
    int rise_percent, max_rise, least_weight, telling_rise;
  } informed;
  struct {
    int rounds, handicap, most_handicap, most_tried, share_percent;
    double miss_share, sharpness;
  } matching;
  struct {
    int share_percent, informed_share_percent, sure_message;
  } clues;
  std::array<RiskTerms, kNumWitnesses> risk;
  struct {
    double constant, distance, noise, distance_by_noise, size, brevity;
    double joint_constant, joint_power, joint_linked;
  } rate;
  struct {
    double fallback, bp, memory_bp, search, correlated_bp, joint_search;
    double rate_power, joint_rate_power, most_rate, least_variety, sparse_power, quiet_noise,
        quiet_power, most_spare, most_to_go_on, load_power, most_load, length_power, review,
        lender_risk;
  } threshold;
  struct {
    int least, distance_percent;
  } margin;
  Search::Settings search;
  Budget alone, joint;
  struct {
    int most, errors_per_event_aside, max_legs;
    double seen_share, seen_decay, threshold_growth;
  } rounds;
  struct {
    int handicap, more_corrections, exact_work, exact_shot_work;
  } review;
  struct Offsets {
    double unseen, seen;
  };
  std::array<Offsets, 4> networks;  // Each has an equal share of the units.
  std::array<Unit, 40> units;
  struct {
    double discount, lead, quiet_noise, most_loudness, discount_by_noise, caution, look_ahead_share;
  } window;
};

}  // namespace sinter_peel
