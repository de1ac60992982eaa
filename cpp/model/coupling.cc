#include "model/coupling.h"

#include "base/row_set.h"

namespace sinter_peel {

Coupling::Coupling(const ErrorTable& table, std::array<const Projection*, 2> projections,
                   Interrupt& interrupt)
    : projections_(projections), link_numbers_(table.num_errors(), kNone) {
  RowSet pairs;
  std::array<SparseRows, 2> halves_by_link;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    const std::array halves{projections[0]->image(error), projections[1]->image(error)};
    if (halves[0] == kNone || halves[1] == kNone) continue;
    link_numbers_[error] = pairs.add(halves);
    if (link_numbers_[error] < links.size()) continue;
    links.push_back({halves, 0, kNone});
    for (size_t basis = 0; basis < 2; ++basis) halves_by_link[basis].add_row({&halves[basis], 1});
  }
  for (size_t basis = 0; basis < 2; ++basis) {
    halves_by_link[basis].transpose_into(projections[basis]->model().num_errors(), links_of[basis]);
  }
  partners = links_of[0];
  for (uint32_t& item : partners.items) item = links[item].halves[1];
  const std::array models{&projections[0]->model(), &projections[1]->model()};
  for (size_t basis = 0; basis < 2; ++basis) {
    first_errors[basis] = model.num_errors();
    const SparseRows& rows = models[basis]->detectors;
    for (Error error = 0; error < rows.size(); ++error) model.detectors.add_row(rows[error]);
  }
  first_errors[2] = model.num_errors();
  std::vector<Detector> both;
  for (const Link& link : links) {
    xor_rows(models[0]->detectors[link.halves[0]], models[1]->detectors[link.halves[1]], both);
    model.detectors.add_row(both);
  }
  model.errors.starts.resize(table.num_detectors + size_t{1});
  reweigh(table.probabilities);
}

void Coupling::reweigh(std::span<const double> probabilities) {
  std::vector<double> together(links.size());
  std::array<std::vector<double>, 2> alone;
  for (size_t basis = 0; basis < 2; ++basis) alone[basis].resize(links_of[basis].size());
  for (Link& link : links) link.original = kNone;
  for (Error error = 0; error < link_numbers_.size(); ++error) {
    const double p = chance_of_surprise(probabilities[error]);
    if (const uint32_t number = link_numbers_[error]; number != kNone) {
      together[number] = either_but_not_both(together[number], p);
      Error& original = links[number].original;
      if (original == kNone || p > chance_of_surprise(probabilities[original])) original = error;
      continue;
    }
    for (size_t basis = 0; basis < 2; ++basis) {
      const Error image = projections_[basis]->image(error);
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

void Coupling::reweigh(Error original, std::span<const double> probabilities, Overlay& overlay) {
  if (sources_.size() == 0) {
    std::vector<Error> images;
    for (Error error = 0; error < link_numbers_.size(); ++error) images.push_back(image(error));
    sources_ = members_of(images, model.num_errors());
  }
  const Error error = image(original);
  if (error == kNone) return;
  double total = 0;
  for (Error source : sources_[error])
    total = either_but_not_both(total, chance_of_surprise(probabilities[source]));
  const size_t side = error >= first_errors[1];
  Weight& copy = error >= first_errors[2] ? links[error - first_errors[2]].weight
                                          : weights_alone[side][error - first_errors[side]];
  overlay.edit(copy) = overlay.edit(model.weights[error]) = weight_of_probability(total);
  for (size_t basis = 0; basis < 2; ++basis) {
    const Error half = projections_[basis]->image(original);
    if (half == kNone) continue;
    uint64_t& label = model.labels[first_errors[basis] + half];
    const uint64_t change = label ^ projections_[basis]->model().labels[half];
    if (change == 0) continue;
    overlay.edit(label) ^= change;
    for (uint32_t link : links_of[basis][half])
      overlay.edit(model.labels[first_errors[2] + link]) ^= change;
  }
}

Error Coupling::image(Error original) const {
  if (link_numbers_[original] != kNone) return first_errors[2] + link_numbers_[original];
  for (size_t basis = 0; basis < 2; ++basis) {
    if (const Error half = projections_[basis]->image(original); half != kNone)
      return first_errors[basis] + half;
  }
  return kNone;
}

void Coupling::weigh_given(Row others, std::vector<Weight>& weights) const {
  weights = weights_alone[0];
  for (Error other : others) {
    for (uint32_t number : links_of[1][other]) {
      const int extra = std::max(0, links[number].weight - weights_alone[1][other]);
      Weight& weight = weights[links[number].halves[0]];
      weight = std::min(weight, static_cast<Weight>(extra));
    }
  }
}

void Coupling::halve(Row correction, size_t basis, std::vector<Error>& half) const {
  half.clear();
  for (Error error : correction) {
    if (error >= first_errors[2]) {
      half.push_back(links[error - first_errors[2]].halves[basis]);
    } else if (error >= first_errors[basis] && error < first_errors[basis + 1]) {
      half.push_back(error - first_errors[basis]);
    }
  }
  cancel_pairs(half);
}

Pairing::Pairing(const Coupling& coupling) : coupling_(coupling) {
  for (size_t basis = 0; basis < 2; ++basis)
    is_free_[basis].resize(coupling.links_of[basis].size());
}

// Leaves the errors that found no partner marked as free.
void Pairing::choose_links(std::array<Row, 2> corrections) {
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Error error : corrections[basis]) is_free_[basis][error] = 1;
  }
  offers_.clear();
  for (Error error : corrections[0]) {
    const Row partners = coupling_.partners[error];
    for (size_t i = 0; i < partners.size(); ++i) {
      if (!is_free_[1][partners[i]]) continue;
      const uint32_t number = coupling_.links_of[0][error][i];
      offers_.emplace_back(-coupling_.saving(coupling_.links[number]), number);
    }
  }
  std::ranges::sort(offers_);
  links_.clear();
  const int change = take_offers(0);
  // With two errors in each basis, the best link can stand in the way of two good ones.
  if (corrections[0].size() == 2 && corrections[1].size() == 2 && offers_.size() > 2) {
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

void Pairing::pair_up(std::array<Row, 2> corrections) {
  choose_links(corrections);
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Error error : corrections[basis]) is_free_[basis][error] = 0;
  }
}

void Pairing::measure_support(std::array<Row, 2> corrections, size_t basis,
                              std::vector<int>& support) {
  pair_up(corrections);
  support.clear();
  for (Error error : corrections[basis]) {
    int weight = coupling_.weights_alone[basis][error];
    for (uint32_t number : links_) {
      const Coupling::Link& link = coupling_.links[number];
      if (link.halves[basis] == error) weight -= coupling_.saving(link);
    }
    support.push_back(coupling_.own_weight(basis, error) - weight);
  }
}

void Pairing::join(std::array<Row, 2> corrections, std::vector<Error>& joined) {
  choose_links(corrections);
  joined.clear();
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Error error : corrections[basis]) {
      if (is_free_[basis][error]) joined.push_back(coupling_.first_errors[basis] + error);
      is_free_[basis][error] = 0;
    }
  }
  for (uint32_t number : links_) joined.push_back(coupling_.first_errors[2] + number);
  std::ranges::sort(joined);
}

}  // namespace sinter_peel
