#include "sampling/noise.h"

#include <cmath>
#include <cstring>
#include <numeric>
#include <stdexcept>

#include "base/prefetch.h"
#include "model/limits.h"

namespace sinter_peel {
namespace {

constexpr size_t kAtOnce = 8;  // Toggles, which are as many as most errors have.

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
      given_(event_bytes() + flip_bytes()) {
  static_assert(kMaxDetectors + kMaxObservables <= 1 << 26, "A byte's place must fit 24 bits.");
  for (Error f = 0; f < table_->num_errors(); ++f) {
    const auto add = [&](size_t bit) {
      const auto byte = static_cast<uint32_t>(bit / 8), mask = 1u << bit % 8;
      if (table_->probabilities[f] > 0.5) given_[byte] ^= static_cast<uint8_t>(mask);
      std::vector<uint32_t>& items = toggles_.items;
      if (items.size() == toggles_.starts.back() || items.back() >> 8 != byte)
        items.push_back(byte << 8);
      items.back() |= mask;
    };
    for (Detector d : table_->detectors[f]) add(d);
    for (Observable o : table_->observables[f]) add(8 * event_bytes() + o);
    toggles_.end_row();
  }
  toggles_.items.resize(toggles_.items.size() + kAtOnce);  // `write` reads past a row's end.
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
  std::array<uint64_t, 256> words;
  RandomBits own = random;  // A local copy stays in registers.
  for (size_t done = 0; done < total; done += words.size()) {
    const size_t count = std::min<size_t>(words.size(), total - done);
    for (size_t i = 0; i < count; ++i) prefetch(errors_.slot(words[i] = own.next()));
    for (size_t i = 0; i < count; ++i) sets.items[done + i] = errors_.pick(words[i]);
    interrupt.spend(count);
  }
  random = own;
  return sets;
}

// A loop over each error's own toggles would mispredict its end. So a group of shots first lists
// all its toggles, a fixed number at a time, and one loop then applies them.
void Noise::write(const ErrorSets& sets, uint8_t* events, uint8_t* flips,
                  Interrupt& interrupt) const {
  constexpr size_t kAhead = 24, kGroupBytes = 1 << 12, kListed = 1 << 11;
  const size_t width = given_.size(), group = 1 + kGroupBytes / (width + 1);
  std::vector<uint8_t> rows(group * width);
  std::array<uint32_t, kListed + kAtOnce> listed;
  const Error* const errors = sets.items.data();
  const uint32_t *const starts = toggles_.starts.data(), *const toggles = toggles_.items.data();
  const size_t num_errors = sets.items.size();
  uint8_t* const bytes = rows.data();
  const auto apply = [&](size_t count) {
#if defined(__GNUC__)
#pragma GCC unroll 4
#endif
    for (size_t i = 0; i < count; ++i) bytes[listed[i] >> 8] ^= static_cast<uint8_t>(listed[i]);
    return size_t{0};
  };
  for (size_t first = 0; first < sets.size(); first += group) {
    const size_t num_shots = std::min<size_t>(group, sets.size() - first);
    size_t count = 0;
    for (size_t shot = 0; shot < num_shots; ++shot) {
      std::ranges::copy(given_, bytes + shot * width);
      for (size_t i = 0; i < event_bytes(); i += 64)
        prefetch(events + (first + shot) * event_bytes() + i);
      const auto offset = static_cast<uint32_t>(shot * width << 8);
      for (size_t i = sets.starts[first + shot], end = sets.starts[first + shot + 1]; i < end;
           ++i) {
        if (i + 2 * kAhead < num_errors) {
          prefetch(starts + errors[i + 2 * kAhead]);
          const uint32_t* const soon = toggles + starts[errors[i + kAhead]];
          prefetch(soon);
          prefetch(soon + kAtOnce - 1);  // They often straddle two cache lines.
        }
        for (size_t at = starts[errors[i]], last = starts[errors[i] + 1]; at < last;
             at += kAtOnce) {
          std::array<uint32_t, kAtOnce> some;
          std::memcpy(&some, toggles + at, sizeof some);
          for (size_t k = 0; k < kAtOnce; ++k) listed[count + k] = some[k] + offset;
          if ((count += std::min(kAtOnce, last - at)) >= kListed) count = apply(count);
        }
      }
      interrupt.spend(sets[first + shot].size() + width / 8 + 1);
    }
    apply(count);
    for (size_t shot = 0; shot < num_shots; ++shot) {
      const uint8_t* const row = bytes + shot * width;
      std::copy_n(row, event_bytes(), events + (first + shot) * event_bytes());
      std::copy_n(row + event_bytes(), flip_bytes(), flips + (first + shot) * flip_bytes());
    }
  }
}

}  // namespace sinter_peel
