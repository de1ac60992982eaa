#include "model/usual.h"

#include <array>
#include <cmath>
#include <numeric>

namespace sinter_peel {

BitSet find_usual(std::span<const double> probabilities) {
  constexpr int kBitsBelowTypical = 12, kNumBins = 256;
  const auto bin_of = [](double p) {
    return p > 0 ? std::min(kNumBins - 1, -std::ilogb(p)) : kNumBins - 1;
  };
  std::array<double, kNumBins> masses{};
  for (double p : probabilities) masses[static_cast<size_t>(bin_of(p))] += p;
  double total = 0, bits = 0;
  for (size_t bin = 0; bin < masses.size(); ++bin) {
    total += masses[bin];
    bits += masses[bin] * static_cast<double>(bin);
  }
  int first_rare = kNumBins;
  for (double rare = 0; total > 0 && first_rare > bits / total + kBitsBelowTypical + 1;) {
    rare += masses[static_cast<size_t>(first_rare - 1)];
    if (rare > kRareShare * total) break;
    --first_rare;
  }
  BitSet usual(static_cast<uint32_t>(probabilities.size()));
  for (uint32_t i = 0; i < probabilities.size(); ++i) {
    if (bin_of(probabilities[i]) < first_rare) usual.set(i);
  }
  return usual;
}

ErrorTable usual_part(const ErrorTable& table, Interrupt& interrupt) {
  ErrorTable merged = table.merged(interrupt);
  std::vector<double>& chances = merged.probabilities;
  std::ranges::transform(chances, chances.begin(), chance_of_surprise);
  // A model with no noise of its own is there to be given some with each shot.
  if (std::ranges::all_of(chances, [](double p) { return p == 0; }))
    std::ranges::fill(chances, kAnyChance);
  std::vector<Error> order;
  find_usual(chances).for_each([&](Error error) { order.push_back(error); });
  const auto is_before = [&](Error a, Error b) {
    interrupt.spend(1);
    const Row first = merged.detectors[a], second = merged.detectors[b];
    const auto [i, j] = std::ranges::mismatch(first, second);
    if (i != first.end() || j != second.end())
      return j != second.end() && (i == first.end() || *i < *j);
    return std::ranges::lexicographical_compare(merged.observables[a], merged.observables[b]);
  };
  std::ranges::stable_sort(order, is_before);
  ErrorTable usual{table.num_detectors, table.num_observables, {}, {}, {}};
  for (Error error : order) {
    interrupt.step();
    usual.detectors.add_row(merged.detectors[error]);
    usual.observables.add_row(merged.observables[error]);
    usual.probabilities.push_back(chances[error]);
  }
  return usual;
}

ErrorTable without_detectors(const ErrorTable& table, Row detectors) {
  BitSet is_dropped(table.num_detectors);
  for (Detector d : detectors) is_dropped.set(d);
  ErrorTable rest{
      table.num_detectors, table.num_observables, {}, table.observables, table.probabilities};
  for (Error error = 0; error < table.num_errors(); ++error) {
    for (Detector d : table.detectors[error]) {
      if (!is_dropped[d]) rest.detectors.items.push_back(d);
    }
    rest.detectors.end_row();
  }
  return rest;
}

}  // namespace sinter_peel
