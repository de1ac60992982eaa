#include "sampling/noise.h"

#include <cmath>
#include <numeric>
#include <stdexcept>

#include "base/prefetch.h"

namespace sinter_peel {
namespace {

std::vector<double> rates_of(const ErrorTable& table) {
  std::vector<double> rates(table.num_errors());
  for (Error f = 0; f < rates.size(); ++f) {
    if (table.detectors[f].empty() && table.observables[f].empty()) continue;
    rates[f] = arrival_rate(table.probabilities[f]);
  }
  return rates;
}

std::vector<double> checked(std::vector<double> rates, const ErrorTable& table) {
  const auto is_rate = [](double rate) { return rate >= 0 && std::isfinite(rate); };
  if (rates.size() != table.num_errors() || !std::ranges::all_of(rates, is_rate))
    throw std::invalid_argument("Each fault needs a finite rate that is not negative.");
  return rates;
}

void flip_bit(uint8_t* bytes, uint32_t bit) {
  bytes[bit / 8] ^= static_cast<uint8_t>(1 << bit % 8);
}

}  // namespace

double arrival_rate(double p) {
  // The rate for p = 1/2 is infinite, but this one gives 1/2 to the last bit of a double.
  constexpr double kFairCoin = 19;
  const double surprise = chance_of_surprise(p);
  return surprise < 0.5 ? std::min(kFairCoin, -std::log1p(-2 * surprise) / 2) : kFairCoin;
}

Noise::Noise(std::shared_ptr<const ErrorTable> table) : Noise(table, rates_of(*table)) {}

Noise::Noise(std::shared_ptr<const ErrorTable> table, std::vector<double> rates)
    : table_(std::move(table)),
      rates_(checked(std::move(rates), *table_)),
      total_rate_(std::accumulate(rates_.begin(), rates_.end(), 0.0)),
      errors_(rates_),
      given_events_((table_->num_detectors + 7) / 8),
      given_flips_((table_->num_observables + 7) / 8) {
  const auto first_observable = static_cast<uint32_t>(8 * event_bytes());
  for (Error f = 0; f < table_->num_errors(); ++f) {
    for (Detector d : table_->detectors[f]) symptoms_.items.push_back(d);
    for (Observable o : table_->observables[f]) symptoms_.items.push_back(first_observable + o);
    symptoms_.end_row();
    if (table_->probabilities[f] <= 0.5) continue;
    for (Detector d : table_->detectors[f]) flip_bit(given_events_.data(), d);
    for (Observable o : table_->observables[f]) flip_bit(given_flips_.data(), o);
  }
}

ErrorSets Noise::draw(size_t num_shots, bool nonempty, RandomBits& random,
                      Interrupt& interrupt) const {
  const Poisson counts(total_rate_, nonempty);
  ErrorSets sets;
  sets.starts.reserve(num_shots + 1);
  uint64_t total = 0;
  for (size_t shot = 0; shot < num_shots; ++shot) {
    total += counts.draw(random);
    if (total >= kNone) throw std::invalid_argument("Too many faults at once: draw fewer shots.");
    sets.starts.push_back(static_cast<uint32_t>(total));
  }
  sets.items.resize(total);
  // A large table is out of the cache, so a block's slots are fetched together.
  std::array<uint64_t, 32> words;
  for (size_t done = 0; done < total; done += words.size()) {
    const size_t count = std::min<size_t>(words.size(), total - done);
    for (size_t i = 0; i < count; ++i) prefetch(errors_.slot(words[i] = random.next()));
    for (size_t i = 0; i < count; ++i) sets.items[done + i] = errors_.pick(words[i]);
    interrupt.spend(count);
  }
  return sets;
}

void Noise::write(const ErrorSets& sets, uint8_t* events, uint8_t* flips,
                  Interrupt& interrupt) const {
  constexpr size_t kAhead = 12;
  const std::vector<Error>& errors = sets.items;
  const uint32_t *starts = symptoms_.starts.data(), *bits = symptoms_.items.data();
  std::vector<uint8_t> given = given_events_;
  given.insert(given.end(), given_flips_.begin(), given_flips_.end());
  std::vector<uint8_t> row(given.size());
  for (size_t shot = 0; shot < sets.size(); ++shot) {
    std::ranges::copy(given, row.begin());
    uint8_t* const bytes = row.data();
    for (size_t i = sets.starts[shot], end = sets.starts[shot + 1]; i < end; ++i) {
      if (i + 2 * kAhead < errors.size()) {
        prefetch(starts + errors[i + 2 * kAhead]);
        prefetch(bits + starts[errors[i + kAhead]]);
      }
      for (uint32_t bit : Row(bits + starts[errors[i]], bits + starts[errors[i] + 1])) {
        flip_bit(bytes, bit);
      }
    }
    std::copy_n(bytes, event_bytes(), events + shot * event_bytes());
    std::copy_n(bytes + event_bytes(), flip_bytes(), flips + shot * flip_bytes());
    interrupt.spend(sets[shot].size() + row.size() / 8 + 1);
  }
}

}  // namespace sinter_peel
