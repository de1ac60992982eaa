#include "correlated/coupling.h"

#include "base/row_set.h"

namespace sinter_peel {

Coupling::Coupling(const FaultTable& table, std::array<const Projection*, 2> projections,
                   Interrupt& interrupt)
    : projections_(projections), link_numbers_(table.num_faults(), kNone) {
  RowSet pairs;
  std::array<SparseRows, 2> halves_by_link;
  for (Fault fault = 0; fault < table.num_faults(); ++fault) {
    interrupt.step();
    const std::array halves{projections[0]->image(fault), projections[1]->image(fault)};
    if (halves[0] == kNone || halves[1] == kNone) continue;
    link_numbers_[fault] = pairs.add(halves);
    if (link_numbers_[fault] < links.size()) continue;
    links.push_back({halves, 0, kNone});
    for (size_t basis = 0; basis < 2; ++basis) halves_by_link[basis].add_row({&halves[basis], 1});
  }
  for (size_t basis = 0; basis < 2; ++basis) {
    halves_by_link[basis].transpose_into(projections[basis]->model().num_faults(), links_of[basis]);
  }
  reweigh(table.probabilities);
}

void Coupling::reweigh(std::span<const double> probabilities) {
  std::vector<double> together(links.size());
  std::array<std::vector<double>, 2> alone;
  for (size_t basis = 0; basis < 2; ++basis) alone[basis].resize(links_of[basis].size());
  for (Link& link : links) link.original = kNone;
  for (Fault fault = 0; fault < link_numbers_.size(); ++fault) {
    const double p = chance_of_surprise(probabilities[fault]);
    if (const uint32_t number = link_numbers_[fault]; number != kNone) {
      together[number] = either_but_not_both(together[number], p);
      Fault& original = links[number].original;
      if (original == kNone || p > chance_of_surprise(probabilities[original])) original = fault;
      continue;
    }
    for (size_t basis = 0; basis < 2; ++basis) {
      const Fault image = projections_[basis]->image(fault);
      if (image != kNone) alone[basis][image] = either_but_not_both(alone[basis][image], p);
    }
  }
  for (size_t i = 0; i < links.size(); ++i) links[i].weight = weight_of_probability(together[i]);
  for (size_t basis = 0; basis < 2; ++basis) {
    weights_alone[basis].resize(alone[basis].size());
    std::ranges::transform(alone[basis], weights_alone[basis].begin(), weight_of_probability);
  }
}

Pairing::Pairing(const Coupling& coupling) : coupling_(coupling) {
  for (size_t basis = 0; basis < 2; ++basis)
    is_free_[basis].resize(coupling.links_of[basis].size());
}

int64_t Pairing::pair_up(std::array<Row, 2> answers) {
  int64_t weight = 0;
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Fault fault : answers[basis]) {
      is_free_[basis][fault] = 1;
      weight += coupling_.weights_alone[basis][fault];
    }
  }
  offers_.clear();
  for (Fault fault : answers[0]) {
    for (uint32_t number : coupling_.links_of[0][fault]) {
      const Coupling::Link& link = coupling_.links[number];
      if (is_free_[1][link.halves[1]]) offers_.emplace_back(-coupling_.saving(link), number);
    }
  }
  std::ranges::sort(offers_);
  links_.clear();
  for (const auto& [change, number] : offers_) {
    const auto [first, second] = coupling_.links[number].halves;
    if (change >= 0 || !is_free_[0][first] || !is_free_[1][second]) continue;
    is_free_[0][first] = is_free_[1][second] = 0;
    links_.push_back(number);
    weight += change;
  }
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Fault fault : answers[basis]) is_free_[basis][fault] = 0;
  }
  return weight;
}

}  // namespace sinter_peel
