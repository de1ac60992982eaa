#pragma once

#include <array>

#include "solvers/draft.h"
#include "solvers/star_index.h"

namespace sinter_peel {

// Finds a few overlapping faults whose sum lies inside the residual.
//
// If faults {a, b, c} and {c, d, e} both happen, c stays quiet and neither can be peeled. From a,
// the search tries {a, b, c}, which wrongly switches c on, and then only faults on c. A fault
// that is already taken may be tried too, at negative weight, which takes it back.
class ClusterSearch {
 public:
  // A lane of BP costs less than a search for four.
  static constexpr int kMaxSize = 3;

  struct Settings {
    int detector_reward, least_pair_score, max_nodes;
  };

  ClusterSearch(const FaultModel& model, const StarIndex& stars, Settings settings)
      : model_(model), stars_(stars), settings_(settings) {}

  // Takes, for each residual detector in turn, the best cluster of up to `max_size` faults.
  void clear_residual(Draft& draft, int max_size, Interrupt& interrupt);

 private:
  // Detectors that the faults on the path have wrongly switched on.
  struct Wrong {
    std::array<Detector, 4> detectors;
    size_t size;
  };

  void branch(Detector centre, int depth, const Wrong& wrong, int cleared, int weight);
  void try_fault(Fault fault, int depth, const Wrong& wrong, int cleared, int weight);

  const FaultModel& model_;
  const StarIndex& stars_;
  const Settings settings_;
  Draft* draft_ = nullptr;
  std::vector<Detector> seeds_;
  std::array<Fault, kMaxSize> path_{}, best_path_{};
  int max_size_ = 0, best_size_ = 0, best_score_ = 0, nodes_left_ = 0;
};

}  // namespace sinter_peel
