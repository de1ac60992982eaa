#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/projection.h"

namespace sinter_peel {

// How the errors of the two bases happen together. A link is an error with a half in each, such
// as a Y error; an error of one basis can also happen alone. Links with equal halves differ in
// their observables.
struct Coupling {
  struct Link {
    std::array<Error, 2> halves;
    Weight weight;
    std::array<uint32_t, 2> places{};  // In each basis's `links_of`.
  };

  Coupling(const ErrorTable& table, std::array<const Projection*, 2> projections,
           Interrupt& interrupt);
  void reweigh(std::span<const double> probabilities);
  // For one shot, after the projections: follows a change to one of the caller's errors.
  void reweigh(Error original, std::span<const double> probabilities, Overlay& overlay);

  // How much lighter a link is than its halves happening alone.
  int saving(size_t basis, Error error, Error partner, int link) const {
    return weights_alone[basis][error] + weights_alone[!basis][partner] - link;
  }

  // Calls visit(partner, the link's weight) for each link of one basis's error.
  template <typename Visit>
  void for_each_link(size_t basis, Error error, Visit visit) const {
    const Error* others = partners[basis].items.data();
    const Weight* weights = link_weights[basis].data();
    for (uint32_t i = partners[basis].starts[error], end = partners[basis].starts[error + 1];
         i < end; ++i)
      visit(others[i], weights[i]);
  }

  // One basis's sorted part of a correction in `model`.
  void halve(Row correction, size_t basis, std::vector<Error>& half) const;

  // Both bases in one: the errors of basis 0 alone, those of basis 1 alone, and then the links. It
  // has no lists of errors by detector.
  ErrorModel model;
  std::array<Error, 3> first_errors;

  std::vector<Link> links;
  std::array<SparseRows, 2> links_of;  // By basis and error.
  // The same with each link's other half, and with its weight, so that a scan reads memory in
  // order.
  std::array<SparseRows, 2> partners;
  std::array<std::vector<Weight>, 2> link_weights;
  std::array<std::vector<Weight>, 2> weights_alone;  // By basis and error.

  Weight own_weight(size_t basis, Error error) const {
    return projections_[basis]->model().weights[error];
  }

  // By error of `model`: the likeliest of the caller's that merge into it. A half that never
  // happens alone has kNone, and weighs as much as a link together with that link's other half.
  std::vector<Error> originals;

 private:
  void weigh(Error error, std::span<const double> probabilities, Overlay* overlay);

  void weigh_by_detour(size_t basis, Error half, Overlay* overlay);

  const ErrorTable& table_;
  std::array<std::vector<Error>, 2> never_alone_;  // By basis: the halves with no sources.
  std::array<const Projection*, 2> projections_;
  std::vector<Error> images_;  // By the caller's error: the one of `model`, or kNone.
  SparseRows sources_;         // By error of `model`. Those with equal observables are together.
  BitSet has_variants_;        // By error of `model`: whether its sources differ in observables.
};

// Explains a correction in each basis with as many links as pay, taking the best first.
class Pairing {
 public:
  explicit Pairing(const Coupling& coupling);

  // It remembers the links among the errors that it has seen, with their weights, until this.
  void forget();
  // Gives a sorted correction in Coupling::model.
  void join(std::array<Row, 2> corrections, std::vector<Error>& joined);

 private:
  struct Offer {
    int change;
    uint32_t link;
    std::array<Error, 2> halves;
  };

  void learn(size_t basis, Error error);
  void choose_links(std::array<Row, 2> corrections);
  int take_offers(size_t first);
  void pair_within(size_t basis, Row correction);

  const Coupling& coupling_;
  std::array<std::vector<uint8_t>, 2> is_free_;  // All 0 between calls.
  std::array<std::vector<uint8_t>, 2> is_seen_;
  std::array<std::vector<Error>, 2> seen_;
  // Among the errors seen, the best first, and among those in hand.
  std::vector<Offer> known_, offers_;
  std::vector<std::pair<Error, uint32_t>> sharers_;  // A partner, and a link to it.
  std::vector<uint32_t> links_;
};

}  // namespace sinter_peel
