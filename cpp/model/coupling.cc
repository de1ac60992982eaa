#include "model/coupling.h"

#include <utility>

#include "base/row_set.h"

namespace sinter_peel {

Coupling::Coupling(const ErrorTable& table, std::array<const Projection*, 2> projections,
                   Interrupt& interrupt)
    : table_(table), projections_(projections), images_(table.num_errors(), kNone) {
  const std::array models{&projections[0]->model(), &projections[1]->model()};
  first_errors = {0, models[0]->num_errors(), models[0]->num_errors() + models[1]->num_errors()};
  RowSet kinds;
  std::vector<uint32_t> kind;
  std::array<SparseRows, 2> halves_by_link;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    const std::array halves{projections[0]->image(error), projections[1]->image(error)};
    if (halves[0] == kNone || halves[1] == kNone) {
      const size_t basis = halves[0] == kNone;
      if (halves[basis] != kNone) images_[error] = first_errors[basis] + halves[basis];
      continue;
    }
    kind.assign(halves.begin(), halves.end());
    std::ranges::copy(table.observables[error], std::back_inserter(kind));
    const uint32_t number = kinds.add(kind);
    images_[error] = first_errors[2] + number;
    if (number < links.size()) continue;
    links.push_back({halves, 0});
    for (size_t basis = 0; basis < 2; ++basis) halves_by_link[basis].add_row({&halves[basis], 1});
  }
  for (size_t basis = 0; basis < 2; ++basis) {
    halves_by_link[basis].transpose_into(projections[basis]->model().num_errors(), links_of[basis]);
    partners[basis] = links_of[basis];
    link_weights[basis].resize(links.size());
    for (uint32_t place = 0; place < links.size(); ++place) {
      Link& link = links[links_of[basis].items[place]];
      link.places[basis] = place;
      partners[basis].items[place] = link.halves[!basis];
    }
    weights_alone[basis].resize(models[basis]->num_errors());
    const SparseRows& rows = models[basis]->detectors;
    for (Error error = 0; error < rows.size(); ++error) model.detectors.add_row(rows[error]);
  }
  std::vector<Detector> both;
  for (const Link& link : links) {
    xor_rows(models[0]->detectors[link.halves[0]], models[1]->detectors[link.halves[1]], both);
    model.detectors.add_row(both);
  }
  model.errors.starts.resize(table.num_detectors + size_t{1});
  model.weights.resize(model.num_errors());
  model.labels.resize(model.num_errors());
  originals.assign(model.num_errors(), kNone);

  sources_ = members_of(images_, model.num_errors());
  has_variants_ = BitSet(model.num_errors());
  for (Error error = 0; error < model.num_errors(); ++error) {
    const std::span own(sources_.items.data() + sources_.starts[error], sources_[error].size());
    if (own.empty()) {
      const size_t basis = error >= first_errors[1];
      never_alone_[basis].push_back(error - first_errors[basis]);
      continue;
    }
    std::ranges::sort(own, [&](Error a, Error b) {
      const Row first = table.observables[a], second = table.observables[b];
      return same_items(first, second) ? a < b
                                       : std::ranges::lexicographical_compare(first, second);
    });
    model.labels[error] = label_of_observables(table.observables[own.front()]);
    if (!same_items(table.observables[own.front()], table.observables[own.back()]))
      has_variants_.set(error);
  }
  reweigh(table.probabilities);
}

void Coupling::reweigh(std::span<const double> probabilities) {
  for (Error error = 0; error < model.num_errors(); ++error) weigh(error, probabilities, nullptr);
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Error half : never_alone_[basis]) weigh_by_detour(basis, half, nullptr);
  }
}

void Coupling::reweigh(Error original, std::span<const double> probabilities, Overlay& overlay) {
  if (images_[original] == kNone) return;
  weigh(images_[original], probabilities, &overlay);
  for (size_t basis = 0; basis < 2; ++basis) {
    const Error half = projections_[!basis]->image(original);
    if (half == kNone || never_alone_[basis].empty()) continue;
    for (uint32_t number : links_of[!basis][half]) {
      const Error partner = links[number].halves[basis];
      if (originals[first_errors[basis] + partner] == kNone)
        weigh_by_detour(basis, partner, &overlay);
    }
  }
}

void Coupling::weigh_by_detour(size_t basis, Error half, Overlay* overlay) {
  const Error error = first_errors[basis] + half;
  int least = kImpossibleWeight;
  uint64_t label = projections_[basis]->model().labels[half];
  for (uint32_t number : links_of[basis][half]) {
    const Error other = first_errors[!basis] + links[number].halves[!basis];
    if (originals[other] == kNone || links[number].weight + model.weights[other] >= least) continue;
    least = links[number].weight + model.weights[other];
    label = model.labels[first_errors[2] + number] ^ model.labels[other];
  }
  edit(model.weights[error], overlay) = static_cast<Weight>(least);
  edit(weights_alone[basis][half], overlay) = static_cast<Weight>(least);
  edit(model.labels[error], overlay) = label;
}

// Where the sources differ in their observables, the likeliest observables win.
void Coupling::weigh(Error error, std::span<const double> probabilities, Overlay* overlay) {
  const auto chance = [&](Error source) { return chance_of_surprise(probabilities[source]); };
  double total = 0, of_variant = 0, most = -1;
  Error likeliest = kNone, original = kNone;
  for (Error source : sources_[error]) {
    if (likeliest == kNone ||
        (has_variants_[error] &&
         !same_items(table_.observables[source], table_.observables[likeliest]))) {
      likeliest = source;
      of_variant = 0;
    }
    if (chance(source) > chance(likeliest)) likeliest = source;
    total = either_but_not_both(total, chance(source));
    if ((of_variant += chance(source)) <= most) continue;
    most = of_variant;
    original = likeliest;
  }
  const size_t basis = error >= first_errors[1];
  const Weight weight = weight_of_probability(total);
  edit(model.weights[error], overlay) = weight;
  if (error >= first_errors[2]) {
    Link& link = links[error - first_errors[2]];
    edit(link.weight, overlay) = weight;
    for (size_t own = 0; own < 2; ++own)
      edit(link_weights[own][link.places[own]], overlay) = weight;
  } else {
    edit(weights_alone[basis][error - first_errors[basis]], overlay) = weight;
  }
  edit(originals[error], overlay) = original;
  if (has_variants_[error])
    edit(model.labels[error], overlay) = label_of_observables(table_.observables[original]);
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
  for (size_t basis = 0; basis < 2; ++basis) {
    is_free_[basis].resize(coupling.links_of[basis].size());
    is_seen_[basis].resize(coupling.links_of[basis].size());
  }
}

void Pairing::forget() {
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Error error : seen_[basis]) is_seen_[basis][error] = 0;
    seen_[basis].clear();
  }
  known_.clear();
}

void Pairing::learn(size_t basis, Error error) {
  is_seen_[basis][seen_[basis].emplace_back(error)] = 1;
  if (seen_[!basis].empty()) return;
  const Row partners = coupling_.partners[basis][error];
  const uint8_t* is_seen = is_seen_[!basis].data();
  for (size_t i = 0; i < partners.size(); ++i) {
    if (!is_seen[partners[i]]) continue;
    const uint32_t place = coupling_.partners[basis].starts[error] + static_cast<uint32_t>(i);
    const int change =
        -coupling_.saving(basis, error, partners[i], coupling_.link_weights[basis][place]);
    Offer offer{change, coupling_.links_of[basis].items[place], {error, partners[i]}};
    std::swap(offer.halves[0], offer.halves[basis]);
    if (change < 0) known_.push_back(offer);
  }
}

// Leaves the errors that found no partner marked as free.
void Pairing::choose_links(std::array<Row, 2> corrections) {
  const ptrdiff_t num_known = std::ssize(known_);
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Error error : corrections[basis]) {
      is_free_[basis][error] = 1;
      if (!is_seen_[basis][error]) learn(basis, error);
    }
  }
  const auto key_of = [](const Offer& offer) {
    return int64_t{offer.change} * (int64_t{1} << 32) + offer.link;
  };
  for (auto next = known_.begin() + num_known; next != known_.end(); ++next)
    std::rotate(std::ranges::upper_bound(known_.begin(), next, key_of(*next), {}, key_of), next,
                next + 1);
  offers_.resize(known_.size());
  size_t size = 0;
  for (const Offer& offer : known_) {
    offers_[size] = offer;
    size += is_free_[0][offer.halves[0]] & is_free_[1][offer.halves[1]];
  }
  offers_.resize(size);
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
  for (const auto& [change, number, halves] : std::span(offers_).subspan(first)) {
    const auto [one, other] = halves;
    if (!is_free_[0][one] || !is_free_[1][other]) continue;
    is_free_[0][one] = is_free_[1][other] = 0;
    links_.push_back(number);
    total += change;
  }
  return total;
}

// Two links with the same half in the other basis leave no trace there. That is lighter only for
// errors that seldom happen alone.
void Pairing::pair_within(size_t basis, Row correction) {
  const auto& links = coupling_.links;
  const auto change = [&](uint32_t number) {
    return links[number].weight - coupling_.weights_alone[basis][links[number].halves[basis]];
  };
  sharers_.clear();
  for (Error error : correction) {
    const int rise = coupling_.weights_alone[basis][error] - coupling_.own_weight(basis, error);
    if (rise < 2 * kWeightPerNat || !is_free_[basis][error]) continue;
    for (uint32_t number : coupling_.links_of[basis][error]) {
      if (change(number) < 0) sharers_.emplace_back(links[number].halves[!basis], number);
    }
  }
  std::ranges::sort(sharers_);
  for (size_t i = 1; i < sharers_.size(); ++i) {
    const uint32_t first = sharers_[i - 1].second, second = sharers_[i].second;
    uint8_t &one = is_free_[basis][links[first].halves[basis]],
            &other = is_free_[basis][links[second].halves[basis]];
    if (sharers_[i - 1].first != sharers_[i].first || &one == &other || !one || !other) continue;
    one = other = 0;
    links_.insert(links_.end(), {first, second});
  }
}

void Pairing::join(std::array<Row, 2> corrections, std::vector<Error>& joined) {
  choose_links(corrections);
  joined.clear();
  for (size_t basis = 0; basis < 2; ++basis) {
    pair_within(basis, corrections[basis]);
    size_t size = joined.size();
    joined.resize(size + corrections[basis].size());
    for (Error error : corrections[basis]) {
      joined[size] = coupling_.first_errors[basis] + error;
      size += std::exchange(is_free_[basis][error], uint8_t{0});
    }
    joined.resize(size);
  }
  for (uint32_t number : links_) joined.push_back(coupling_.first_errors[2] + number);
  sort_appended(joined);
}

}  // namespace sinter_peel
