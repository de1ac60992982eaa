#pragma once

#include <array>
#include <vector>

#include "model/coupling.h"
#include "solvers/bp/graph.h"

namespace sinter_peel {

// The graph for BP on both bases at once: GARI's (Maan et al., arXiv:2510.14060), on a shortlist
// from each basis.
//
// Each one-basis error is a variable with no prior, tied by a check of its own to the ways in which
// it can happen: alone, or as half of a link. Detectors touch only the one-basis variables, which
// avoids the short cycles that defeat BP on the plain model.
class JointGraph {
 public:
  explicit JointGraph(const Coupling& coupling)
      : coupling_(coupling), variable_of_(coupling.links_of[1].size(), kNone) {}

  // The ties have the detector after the model's last, which must be quiet.
  BpGraph& connect(std::array<const BpGraph*, 2> halves);

  Section section(size_t basis) const {
    return {{variable_starts_[basis], variable_starts_[basis + 1]},
            {check_starts_[basis], check_ends_[basis]}};
  }

 private:
  struct LinkedVariables {
    uint32_t first, second;
    uint32_t place;  // In Coupling::partners.
  };

  void find_links();

  const Coupling& coupling_;
  BpGraph graph_;
  std::array<uint32_t, 3> variable_starts_{};  // Of each basis, and the end.
  std::array<uint32_t, 2> check_starts_{}, check_ends_{};
  std::vector<uint32_t> variable_of_;  // By error of basis 1; kNone outside its shortlist.
  std::vector<uint32_t> ties_;         // By variable; kNone if it has no link.
  std::vector<uint32_t> places_;
  std::vector<LinkedVariables> links_;
};

}  // namespace sinter_peel
