#include "model/projection.h"

#include <array>
#include <numeric>

#include "base/row_set.h"
#include "model/usual.h"

namespace sinter_peel {
namespace {

// Divides an error's detectors and observables between the bases.
class Divider {
 public:
  Divider(const ErrorTable& table, std::span<const uint8_t> bases, Interrupt& interrupt)
      : table_(table), bases_(bases) {
    SparseRows number_by_error;
    for (Error error = 0; error < table.num_errors(); ++error) {
      interrupt.step();
      divide_detectors(error);
      if (is_pure()) number_by_error.items.push_back(pure_.add(table.detectors[error]));
      number_by_error.end_row();
    }
    number_by_error.transpose_into(pure_.rows().size(), pure_errors_);
  }

  void divide(Error error) {
    divide_detectors(error);
    const Row whole = table_.observables[error];
    const bool is_in_basis_1 = detectors[0].empty();
    observables[is_in_basis_1].assign(whole.begin(), whole.end());
    observables[!is_in_basis_1].clear();
    if (!is_pure()) divide_observables(whole);
  }

  bool is_pure() const { return detectors[0].empty() || detectors[1].empty(); }

  std::array<std::vector<uint32_t>, 2> detectors, observables;

 private:
  void divide_detectors(Error error) {
    for (auto& half : detectors) half.clear();
    for (Detector d : table_.detectors[error]) detectors[bases_[d]].push_back(d);
  }

  // Each half takes the observables of a pure error with its detectors, two that add up if there
  // are such. Otherwise one half takes what the other leaves.
  void divide_observables(Row whole) {
    const std::array<Row, 2> matches{pure_matches(0), pure_matches(1)};
    for (Error first : matches[0]) {
      xor_rows(whole, table_.observables[first], observables[1]);
      for (Error second : matches[1]) {
        if (!same_items(observables[1], table_.observables[second])) continue;
        xor_rows(whole, observables[1], observables[0]);
        return;
      }
    }
    if (matches[0].empty() && matches[1].empty()) return;
    const size_t known = !matches[1].empty();
    const Row own = table_.observables[matches[known][0]];
    observables[known].assign(own.begin(), own.end());
    xor_rows(whole, own, observables[!known]);
  }

  Row pure_matches(size_t basis) const {
    const uint32_t number = pure_.find(detectors[basis]);
    if (number == kNone) return {};
    return pure_errors_[number].first(std::min(pure_errors_[number].size(), kMaxMatches));
  }

  static constexpr size_t kMaxMatches = 64;
  const ErrorTable& table_;
  std::span<const uint8_t> bases_;
  RowSet pure_;
  SparseRows pure_errors_;
};

}  // namespace

Projection::Projection(const ErrorTable& table, std::span<const uint8_t> bases, uint8_t basis,
                       Interrupt& interrupt)
    : row_bytes_((table.num_observables + size_t{7}) / 8),
      num_words_(std::clamp<size_t>((row_bytes_ + 7) / 8, 1, kMaxWords)),
      variants_(table.num_errors(), kNone) {
  Divider divider(table, bases, interrupt);
  RowSet detector_sets, variants;
  std::vector<uint32_t> key;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    divider.divide(error);
    if (divider.detectors[basis].empty()) continue;
    key = divider.observables[basis];
    key.push_back(detector_sets.add(divider.detectors[basis]));
    variants_[error] = variants.add(key);
    sources_.add(variants_[error], error);
    if (divider.is_pure())
      pure_sources_.add(variants_[error], error);
    else
      linked_.push_back(error);
    if (variants_[error] == variant_errors_.size()) {
      variant_errors_.push_back(key.back());
      variant_observables_.add_row(divider.observables[basis]);
    }
  }

  const SparseRows& sets = detector_sets.rows();
  std::vector<uint32_t> order(sets.size()), rank(sets.size());
  std::iota(order.begin(), order.end(), 0u);
  std::ranges::sort(order, [&](uint32_t a, uint32_t b) {
    interrupt.spend(1);
    return std::ranges::lexicographical_compare(sets[a], sets[b]);
  });
  for (uint32_t set : order) {
    interrupt.step();
    rank[set] = model_.num_errors();
    model_.detectors.add_row(sets[set]);
  }
  for (uint32_t variant = 0; variant < variant_errors_.size(); ++variant) {
    variant_errors_[variant] = rank[variant_errors_[variant]];
    choices_.add(variant_errors_[variant], variant);
    if (!variant_observables_[variant].empty()) flippers_.push_back(variant_errors_[variant]);
  }
  if (basis == 0 || flippers_.size() > kMaxRareFlippers) flippers_ = {};
  pure_sources_.firsts.resize(variant_errors_.size(), kNone);
  model_.detectors.transpose_into(table.num_detectors, model_.errors);
  model_.covered = BitSet(table.num_detectors);
  for (Detector d : model_.detectors.items) model_.covered.set(d);
  low_observables_.resize(model_.num_errors() * num_words_);
  model_.labels.resize(model_.num_errors());
  reweigh(table.probabilities);
  usual_ = find_usual(probabilities_);
  for (Error error = 0; error < model_.num_errors(); ++error) label(error);
}

void Projection::reweigh(std::span<const double> probabilities) {
  const auto chance = [&](Error error) { return chance_of_surprise(probabilities[error]); };
  variant_probabilities_.resize(variant_errors_.size());
  std::ranges::transform(sources_.firsts, variant_probabilities_.begin(), chance);
  for (Error error : sources_.others) {
    double& total = variant_probabilities_[variants_[error]];
    total = either_but_not_both(total, chance(error));
  }
  variant_originals_ = pure_sources_.firsts;
  for (Error error : pure_sources_.others) {
    Error& original = variant_originals_[variants_[error]];
    original = chance(error) > chance(original) ? error : original;
  }

  probabilities_.resize(model_.num_errors());
  std::ranges::transform(choices_.firsts, probabilities_.begin(),
                         [&](uint32_t variant) { return variant_probabilities_[variant]; });
  likeliest_variant_ = choices_.firsts;
  for (uint32_t variant : choices_.others) {
    const Error error = variant_errors_[variant];
    const double p = variant_probabilities_[variant];
    probabilities_[error] = either_but_not_both(probabilities_[error], p);
    if (p > variant_probabilities_[likeliest_variant_[error]]) likeliest_variant_[error] = variant;
    label(error);
  }
  weigh(probabilities_, model_.weights);
  if (!choices_.others.empty()) weigh_variants();
  if (!flippers_.empty()) {
    const BitSet usual = find_usual(probabilities_);
    rare_flippers_ = flippers_;
    std::erase_if(rare_flippers_, [&](Error error) { return observables(error).empty(); });
    are_flippers_rare_ =
        std::ranges::none_of(rare_flippers_, [&](Error error) { return usual[error]; });
    if (!are_flippers_rare_) rare_flippers_.clear();
  }
  if (linked_.empty()) return;
  double linked = 0;
  for (Error error : linked_) linked += chance(error);
  const double total = std::accumulate(probabilities_.begin(), probabilities_.end(), 0.0);
  linked_share_ = linked > 0 ? std::min(1.0, linked / total) : 0;
}

void Projection::index_sources() {
  if (variants_of_.size() == model_.num_errors()) return;
  sources_of_ = members_of(variants_, static_cast<uint32_t>(variant_errors_.size()));
  variants_of_ = members_of(variant_errors_, model_.num_errors());
}

void Projection::note_change(Error original, double old, std::span<const double> probabilities,
                             Overlay& overlay) {
  const uint32_t variant = variants_[original];
  double& total = overlay.edit(variant_probabilities_[variant]);
  const double gone = chance_of_surprise(old);
  // Taking one source out is exact enough, unless it was nearly all there was.
  if (total < 0.25 && gone < 0.999 * total) {
    total = either_but_not_both((total - gone) / (1 - 2 * gone),
                                chance_of_surprise(probabilities[original]));
    return;
  }
  total = 0;
  for (Error source : sources_of_[variant])
    total = either_but_not_both(total, chance_of_surprise(probabilities[source]));
}

void Projection::reweigh(Error error, Overlay& overlay) {
  Weight& weight = overlay.edit(model_.weights[error]);
  if (choices_.others.empty() || variants_of_[error].size() == 1) {
    weight = weight_of_probability(variant_probabilities_[choices_.firsts[error]]);
    return;
  }
  uint32_t likeliest = choices_.firsts[error];
  double total = 0, most = 0, other_odds = 0;
  for (uint32_t variant : variants_of_[error]) {
    double p = variant_probabilities_[variant];
    total = either_but_not_both(total, p);
    if (p > most) {
      std::swap(p, most);
      likeliest = variant;
    }
    other_odds += p / (1 - p);
  }
  weight = weight_of_probability(total);
  overlay.edit(variant_odds_[error]) = most > 0 ? other_odds * (1 - most) / most : 0;
  overlay.edit(likeliest_variant_[error]) = likeliest;
  overlay.edit(model_.labels[error]);
  for (size_t word = 0; word < num_words_; ++word)
    overlay.edit(low_observables_[error * num_words_ + word]);
  label(error);
}

void Projection::weigh_variants() {
  const auto odds_of = [&](uint32_t variant) {
    return variant_probabilities_[variant] / (1 - variant_probabilities_[variant]);
  };
  variant_odds_.assign(model_.num_errors(), 0);
  for (uint32_t variant = 0; variant < variant_errors_.size(); ++variant) {
    const Error error = variant_errors_[variant];
    if (variant != likeliest_variant_[error] && odds_of(variant) > 0)
      variant_odds_[error] += odds_of(variant) / odds_of(likeliest_variant_[error]);
  }
}

void Projection::label(Error error) {
  uint64_t* words = &low_observables_[error * num_words_];
  std::fill_n(words, num_words_, uint64_t{0});
  model_.labels[error] = label_of_observables(observables(error));
  for (Observable o : observables(error)) {
    if (o / 64 < num_words_) words[o / 64] |= uint64_t{1} << (o % 64);
  }
}

void Projection::flip_observables(Row correction, uint8_t* row) const {
  for (size_t word = 0; word < num_words_; ++word) {
    uint64_t flips = 0;
    for (Error error : correction) flips ^= low_observables_[error * num_words_ + word];
    for (size_t i = 8 * word; i < std::min(row_bytes_, 8 * word + 8); ++i, flips >>= 8)
      row[i] ^= static_cast<uint8_t>(flips);
  }
  for (size_t i = 0; row_bytes_ > 8 * num_words_ && i < correction.size(); ++i) {
    for (Observable o : observables(correction[i])) {
      if (o / 64 >= num_words_) row[o / 8] ^= static_cast<uint8_t>(1 << (o % 8));
    }
  }
}

ErrorTable Projection::to_table(uint32_t num_observables) const {
  ErrorTable table{model_.num_detectors(), num_observables, model_.detectors, {}, probabilities_};
  for (Error error = 0; error < model_.num_errors(); ++error) {
    table.observables.add_row(observables(error));
  }
  return table;
}

}  // namespace sinter_peel
