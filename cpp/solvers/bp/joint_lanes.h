#pragma once

#include "model/coupling.h"
#include "solvers/bp/lanes.h"

namespace sinter_peel {

// Correlated BP: the lanes of two whole bases take turns, and each gives the other its priors.
//
// That is min-sum on the graph of GARI (Maan et al., arXiv:2510.14060), less the messages on the
// links, which outnumber all the others. A link matters only while its partner is suspected.
class JointLanes {
 public:
  // The lanes have their bases' priors, with one mean weight.
  JointLanes(const Coupling& coupling, std::array<Lanes*, 2> lanes);

  void start();  // After the lanes have been started.
  // For a shot with its own priors: the error weighs at most what its prior now says.
  void keep_prior(size_t basis, Error error, uint32_t lane);
  void iterate(int turns, int iterations, Interrupt& interrupt);

 private:
  struct Side {
    std::vector<Level> link_weights, floors, ceilings, alone_levels;
    std::vector<Level> alone, wanted, priors;  // Laid out as the marginals.
  };

  void inform(size_t basis, Interrupt& interrupt);

  const Coupling& coupling_;
  const std::array<Lanes*, 2> lanes_;
  std::array<Side, 2> sides_;
  // The width, lanes and errors for which `alone` and `wanted` are laid out, as a leg leaves them.
  std::array<size_t, 6> layout_{};
};

}  // namespace sinter_peel
