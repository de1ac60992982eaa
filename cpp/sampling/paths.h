#pragma once

#include <vector>

#include "sampling/noise.h"

namespace sinter_peel {

// Plants parts of logical errors in shots, and says how much likelier that makes any shot.
//
// The logical errors are the paths of an acyclic graph, from its first node to its last, so that a
// few arcs can hold very many. An arc has a group of errors that look alike, and no path may meet
// an error twice. With n arrivals in its group, an arc is worth `idle + gain * n`, and a path the
// product over its arcs. A shot is drawn in proportion to its chance times the sum over all paths.
// It is immutable, so threads may share it.
class Paths {
 public:
  struct Arc {
    uint32_t from, to, group;
  };
  struct Group {
    double idle, gain;
  };

  // Each arc leads to a higher node. `members` has a row of errors for each group.
  Paths(std::vector<Arc> arcs, std::vector<Group> groups, SparseRows members, const Noise& noise);

  // The mean of `worth` under the noise.
  double total() const { return onward_[0]; }

  // Each of `shots`, with the arrivals of one random path mixed in at random places.
  ErrorSets plant(const ErrorSets& shots, RandomBits& random, Interrupt& interrupt) const;

  // The sum over all paths, for each set.
  std::vector<double> worth(const ErrorSets& sets, Interrupt& interrupt) const;

 private:
  double mean_worth(uint32_t group) const {
    return groups_[group].idle + groups_[group].gain * group_rates_[group];
  }

  std::vector<Arc> arcs_;  // In the order of their first nodes.
  std::vector<Group> groups_;
  SparseRows members_, groups_of_error_, arcs_of_group_;
  std::vector<uint32_t> first_arcs_;  // By node.
  std::vector<double> group_rates_;
  std::vector<double> member_sums_, arc_sums_;  // Running sums, within a group and within a node.
  std::vector<double> onward_;                  // By node: the mean worth of the way to the last.
  std::vector<double> idle_way_;                // By node: the way to it, with no arrival.
};

}  // namespace sinter_peel
