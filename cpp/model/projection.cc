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
      variants_(table.num_errors(), kNone),
      images_(table.num_errors(), kNone),
      is_linked_(table.num_errors()) {
  Divider divider(table, bases, interrupt);
  RowSet detector_sets, variants;
  std::vector<uint32_t> key;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    divider.divide(error);
    if (divider.detectors[basis].empty()) continue;
    key = divider.observables[basis];
    key.push_back(images_[error] = detector_sets.add(divider.detectors[basis]));
    variants_[error] = variants.add(key);
    if (!divider.is_pure()) is_linked_.set(error);
    if (variants_[error] < variant_observables_.size()) continue;
    variant_observables_.add_row(divider.observables[basis]);
    if (key.size() > 1) flippers_.push_back(key.back());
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
  if (basis == 0 || flippers_.size() > kMaxRareFlippers) flippers_ = {};
  for (Error& error : flippers_) error = rank[error];
  for (Error& error : images_) error = error == kNone ? kNone : rank[error];
  const uint32_t size = model_.num_errors();
  sources_ = members_of(images_, size);
  has_variants_ = variant_observables_.size() > size;
  for (Error error = 0; has_variants_ && error < size; ++error) {
    std::ranges::sort(std::span(&sources_.items[sources_.starts[error]], sources_[error].size()),
                      {}, [&](Error source) { return std::pair(variants_[source], source); });
  }
  model_.detectors.transpose_into(table.num_detectors, model_.errors);
  model_.covered = BitSet(table.num_detectors);
  for (Detector d : model_.detectors.items) model_.covered.set(d);
  low_observables_.resize(size * num_words_);
  model_.labels.resize(size);
  model_.weights.resize(size);
  likeliest_variant_ = originals_ = std::vector(size, kNone);
  probabilities_ = variant_odds_ = std::vector<double>(size);
  reweigh(table.probabilities);
  usual_ = find_usual(probabilities_);
}

void Projection::reweigh(std::span<const double> probabilities) {
  for (Error error = 0; error < model_.num_errors(); ++error) weigh(error, probabilities, nullptr);
  if (!flippers_.empty()) {
    const BitSet usual = find_usual(probabilities_);
    rare_flippers_ = flippers_;
    std::erase_if(rare_flippers_, [&](Error error) {
      return observables(error).empty() && odds_of_variants(error) < kRareShare;
    });
    are_flippers_rare_ =
        std::ranges::none_of(rare_flippers_, [&](Error error) { return usual[error]; });
    if (!are_flippers_rare_) rare_flippers_.clear();
  }
}

void Projection::reweigh(Error error, std::span<const double> probabilities, Overlay& overlay) {
  weigh(error, probabilities, &overlay);
}

void Projection::weigh(Error error, std::span<const double> probabilities, Overlay* overlay) {
  const auto chance = [&](Error source) { return chance_of_surprise(probabilities[source]); };
  const Row sources = sources_[error];
  double total = 0, most = -1, other_odds = 0;
  uint32_t likeliest = kNone;
  Error original = kNone;
  for (size_t i = 0; i < sources.size();) {
    const uint32_t variant = variants_[sources[i]];
    double p = 0;
    Error pure = kNone;
    for (; i < sources.size() && variants_[sources[i]] == variant; ++i) {
      p = either_but_not_both(p, chance(sources[i]));
      if (!is_linked_[sources[i]] && (pure == kNone || chance(sources[i]) > chance(pure)))
        pure = sources[i];
    }
    total = either_but_not_both(total, p);
    if (p > most) {
      std::swap(p, most);
      likeliest = variant;
      original = pure;
    }
    if (p > 0) other_odds += p / (1 - p);
  }
  edit(model_.weights[error], overlay) = weight_of_probability(total);
  if (has_variants_)
    edit(variant_odds_[error], overlay) = other_odds > 0 ? other_odds * (1 - most) / most : 0;
  if (likeliest != likeliest_variant_[error]) label(error, likeliest, overlay);
  if (overlay) return;  // No shot with its own priors needs the rest.
  probabilities_[error] = total;
  originals_[error] = original;
}

void Projection::label(Error error, uint32_t variant, Overlay* overlay) {
  edit(likeliest_variant_[error], overlay) = variant;
  edit(model_.labels[error], overlay) = label_of_observables(observables(error));
  uint64_t* words = &low_observables_[error * num_words_];
  for (size_t word = 0; word < num_words_; ++word) edit(words[word], overlay) = 0;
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
