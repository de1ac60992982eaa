#include "model/coupling.h"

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
  partners = links_of[0];
  for (uint32_t& item : partners.items) item = links[item].halves[1];
  const std::array models{&projections[0]->model(), &projections[1]->model()};
  for (size_t basis = 0; basis < 2; ++basis) {
    first_faults[basis] = model.num_faults();
    const SparseRows& rows = models[basis]->detectors;
    for (Fault fault = 0; fault < rows.size(); ++fault) model.detectors.add_row(rows[fault]);
  }
  first_faults[2] = model.num_faults();
  std::vector<Detector> both;
  for (const Link& link : links) {
    xor_rows(models[0]->detectors[link.halves[0]], models[1]->detectors[link.halves[1]], both);
    model.detectors.add_row(both);
  }
  model.faults.starts.resize(table.num_detectors + size_t{1});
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

  model.weights = weights_alone[0];
  model.weights.insert(model.weights.end(), weights_alone[1].begin(), weights_alone[1].end());
  const auto &first = projections_[0]->model().labels, &second = projections_[1]->model().labels;
  model.labels = first;
  model.labels.insert(model.labels.end(), second.begin(), second.end());
  for (const Link& link : links) {
    model.weights.push_back(link.weight);
    model.labels.push_back(first[link.halves[0]] ^ second[link.halves[1]]);
  }
}

void Coupling::reweigh(Fault original, std::span<const double> probabilities, Overlay& overlay) {
  if (sources_.size() == 0) {
    std::vector<Fault> images;
    for (Fault fault = 0; fault < link_numbers_.size(); ++fault) images.push_back(image(fault));
    sources_ = members_of(images, model.num_faults());
  }
  const Fault fault = image(original);
  if (fault == kNone) return;
  double total = 0;
  for (Fault source : sources_[fault])
    total = either_but_not_both(total, chance_of_surprise(probabilities[source]));
  const size_t side = fault >= first_faults[1];
  Weight& copy = fault >= first_faults[2] ? links[fault - first_faults[2]].weight
                                          : weights_alone[side][fault - first_faults[side]];
  overlay.edit(copy) = overlay.edit(model.weights[fault]) = weight_of_probability(total);
  for (size_t basis = 0; basis < 2; ++basis) {
    const Fault half = projections_[basis]->image(original);
    if (half == kNone) continue;
    uint64_t& label = model.labels[first_faults[basis] + half];
    const uint64_t change = label ^ projections_[basis]->model().labels[half];
    if (change == 0) continue;
    overlay.edit(label) ^= change;
    for (uint32_t link : links_of[basis][half])
      overlay.edit(model.labels[first_faults[2] + link]) ^= change;
  }
}

Fault Coupling::image(Fault original) const {
  if (link_numbers_[original] != kNone) return first_faults[2] + link_numbers_[original];
  for (size_t basis = 0; basis < 2; ++basis) {
    if (const Fault half = projections_[basis]->image(original); half != kNone)
      return first_faults[basis] + half;
  }
  return kNone;
}

void Coupling::weigh_given(Row others, std::vector<Weight>& weights) const {
  weights = weights_alone[0];
  for (Fault other : others) {
    for (uint32_t number : links_of[1][other]) {
      const int extra = std::max(0, links[number].weight - weights_alone[1][other]);
      Weight& weight = weights[links[number].halves[0]];
      weight = std::min(weight, static_cast<Weight>(extra));
    }
  }
}

void Coupling::halve(Row answer, size_t basis, std::vector<Fault>& half) const {
  half.clear();
  for (Fault fault : answer) {
    if (fault >= first_faults[2]) {
      half.push_back(links[fault - first_faults[2]].halves[basis]);
    } else if (fault >= first_faults[basis] && fault < first_faults[basis + 1]) {
      half.push_back(fault - first_faults[basis]);
    }
  }
  cancel_pairs(half);
}

Pairing::Pairing(const Coupling& coupling) : coupling_(coupling) {
  for (size_t basis = 0; basis < 2; ++basis)
    is_free_[basis].resize(coupling.links_of[basis].size());
}

// Leaves the faults that found no partner marked as free.
void Pairing::choose_links(std::array<Row, 2> answers) {
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Fault fault : answers[basis]) is_free_[basis][fault] = 1;
  }
  offers_.clear();
  for (Fault fault : answers[0]) {
    const Row partners = coupling_.partners[fault];
    for (size_t i = 0; i < partners.size(); ++i) {
      if (!is_free_[1][partners[i]]) continue;
      const uint32_t number = coupling_.links_of[0][fault][i];
      offers_.emplace_back(-coupling_.saving(coupling_.links[number]), number);
    }
  }
  std::ranges::sort(offers_);
  links_.clear();
  const int change = take_offers(0);
  // With two faults in each basis, the best link can stand in the way of two good ones.
  if (answers[0].size() == 2 && answers[1].size() == 2 && offers_.size() > 2) {
    size_t best = 0;
    int least = change;
    for (size_t first = 1; first < offers_.size(); ++first) {
      if (const int other = take_offers(first); other < least) {
        least = other;
        best = first;
      }
    }
    take_offers(best);
  }
}

// Pairs anew, from the best offer at or after `first`. Returns the change in weight.
int Pairing::take_offers(size_t first) {
  for (uint32_t number : links_) {
    const auto [one, other] = coupling_.links[number].halves;
    is_free_[0][one] = is_free_[1][other] = 1;
  }
  links_.clear();
  int total = 0;
  for (const auto& [change, number] : std::span(offers_).subspan(first)) {
    const auto [one, other] = coupling_.links[number].halves;
    if (change >= 0 || !is_free_[0][one] || !is_free_[1][other]) continue;
    is_free_[0][one] = is_free_[1][other] = 0;
    links_.push_back(number);
    total += change;
  }
  return total;
}

void Pairing::pair_up(std::array<Row, 2> answers) {
  choose_links(answers);
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Fault fault : answers[basis]) is_free_[basis][fault] = 0;
  }
}

void Pairing::measure_support(std::array<Row, 2> answers, size_t basis, std::vector<int>& support) {
  pair_up(answers);
  support.clear();
  for (Fault fault : answers[basis]) {
    int weight = coupling_.weights_alone[basis][fault];
    for (uint32_t number : links_) {
      const Coupling::Link& link = coupling_.links[number];
      if (link.halves[basis] == fault) weight -= coupling_.saving(link);
    }
    support.push_back(coupling_.own_weight(basis, fault) - weight);
  }
}

void Pairing::join(std::array<Row, 2> answers, std::vector<Fault>& joined) {
  choose_links(answers);
  joined.clear();
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Fault fault : answers[basis]) {
      if (is_free_[basis][fault]) joined.push_back(coupling_.first_faults[basis] + fault);
      is_free_[basis][fault] = 0;
    }
  }
  for (uint32_t number : links_) joined.push_back(coupling_.first_faults[2] + number);
  std::ranges::sort(joined);
}

}  // namespace sinter_peel
