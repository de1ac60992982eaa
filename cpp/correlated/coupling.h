#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/projection.h"

namespace sinter_peel {

// How the faults of the two bases happen together. A link is a fault with a half in each, such
// as a Y error; a fault of one basis can also happen alone.
struct Coupling {
  struct Link {
    std::array<Fault, 2> halves;
    Weight weight;
    Fault original;  // The likeliest of the caller's faults that merge into it.
  };

  Coupling(const FaultTable& table, std::array<const Projection*, 2> projections,
           Interrupt& interrupt);
  void reweigh(std::span<const double> probabilities);

  // How much lighter a link is than its halves happening alone.
  int saving(const Link& link) const {
    return weights_alone[0][link.halves[0]] + weights_alone[1][link.halves[1]] - link.weight;
  }

  std::vector<Link> links;
  std::array<SparseRows, 2> links_of;                // By basis and fault.
  std::array<std::vector<Weight>, 2> weights_alone;  // By basis and fault.

 private:
  std::array<const Projection*, 2> projections_;
  std::vector<uint32_t> link_numbers_;  // By the caller's fault; kNone for a pure one.
};

// Explains an answer in each basis with as many links as pay, taking the best first.
class Pairing {
 public:
  explicit Pairing(const Coupling& coupling);

  // The weight of the two answers together.
  int64_t pair_up(std::array<Row, 2> answers);

  const std::vector<uint32_t>& links() const { return links_; }  // Those of the latest pairing.

 private:
  const Coupling& coupling_;
  std::array<std::vector<uint8_t>, 2> is_free_;
  std::vector<std::pair<int, uint32_t>> offers_;
  std::vector<uint32_t> links_;
};

}  // namespace sinter_peel
