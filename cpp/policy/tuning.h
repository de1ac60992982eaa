#pragma once

#include <string>
#include <vector>

#include "solvers/clusters.h"
#include "solvers/search/search.h"

namespace sinter_peel {

// What a search may spend, and when it has spent enough. Most shots end in the first round, so
// that is cheap, and each later one is dearer. A round is calm if the leading class stays the same.
// clang-format off
#define SINTER_PEEL_BUDGET(X, row)                                                                 \
  X(row, max_rounds, "rounds", "Bounds the work on a stretch.")                                    \
  X(row, faults_per_event, "faults", "The first shortlist grows with the trouble.")                \
  X(row, spare_faults, "faults for each of the distance", "Many faults can fire few events.")      \
  X(row, growth_percent, "% of the list", "A later round may need faults that the first lacked.")  \
  X(row, iterations, "iterations of a leg", "A lane that takes longer is trapped.")                \
  X(row, legs_per_three_rounds, "legs", "A hard error is found by long relays.")                   \
  X(row, answers, "settled lanes", "So many end the first round.")                                 \
  X(row, more_answers, "settled lanes", "Each later round wants so many more.")                    \
  X(row, osd_runs, "lanes", "A lane that has not settled may still have good marginals.")          \
  X(row, more_osd_runs, "lanes", "Each later round allows so many more.")                          \
  X(row, handicap, "weight", "It tips a close call, and does not hide a clear answer.")            \
  X(row, handicap_stride, "lanes", "Lanes left in peace can find the true error at all.")          \
  X(row, doubt_percent, "% of BP's doubt", "No solver comes after this, so it starts stricter.")   \
  X(row, near_rival, "weight", "A smaller lead could still be overturned.")                        \
  X(row, calm_if_near, "calm rounds", "So many in a row confirm such a lead.")                     \
  X(row, calm_if_doubtful, "calm rounds", "So many confirm what the trust rule refuses.")          \
  X(row, least_patience, "calm rounds", "The cap on those, unless the distance is large.")
// clang-format on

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
  } early;
  ClusterSearch::Settings clusters;
  Arithmetic::Settings bp;
  struct {
    int least, per_full_shot, most;
  } first_leg;
  struct Trust {
    int usual_weight, room_per_fault, least_gap, no_room_distance, near_faults;
    struct Crowding {
      int percent_if_empty, percent_per_full_shot;
    } lighter, nearby;
    int boundary_factor, far_above, events_per_distance, small_model;
  } trust;
  struct {
    int after_peeling, after_bp, per_iteration, near_percent;
    int max_search_iterations, easing_per_round, sought_support_percent;
  } doubt;
  struct {
    int usual, after_bp, after_glance, long_model;
  } margin;
  Search::Settings search;
  Budget any_answer, one_basis, glance, joint, boundary, review;
  struct {
    int evidence_faults_per_event, least_spare_distance, growth_when_lost, max_legs;
    int patient_distance, hasty_distance, hasty_rounds;
  } rounds;
  struct {
    int early_doubt, search_percent, joint_percent, alone_percent, supported_percent;
    int correlated_percent, small_distance, small_distance_percent, least_limit;
    double telling_odds;
  } reviews;
  struct {
    double constant, per_distance, per_mean_weight, weight_of_no_faults, gap_power, doubt_power;
    double size_power, boundary, searched, searched_gap_power, searched_per_distance;
    double searched_jointly, reviewed, seen_factor, seen_power;
  } odds;
  struct {
    int sparse_faults_per_check, small_faults;
    double max_size_ratio, companion_share, biased_share, peeled_herald_share, invented_share;
  } plan;
  struct {
    int peeled_distance, checked_distance;
    double quiet_density, close_gap, look_ahead_share, sharpness, correlated_sharpness;
    double heralded_sharpness, other_basis_odds, close_call, belief_gap;
  } graph;
};

}  // namespace sinter_peel
