#include "decoder/stream.h"

#include <stdexcept>
#include <utility>

namespace sinter_peel {
namespace {

// An item's place in the sample.
uint64_t unfold(const Stream::Folds& folds, uint64_t index) {
  for (const auto& [start, period, extra] : folds) {
    if (index < start) break;
    index -= std::min((index - start) / period, extra) * period;
  }
  return index;
}

// Adds `count` packed bits, from bit `from` on, at bit `to` of a row that has a word to spare.
void flip_bits(uint64_t* row, size_t to, const void* source, size_t from, size_t count) {
  const uint8_t* bytes = static_cast<const uint8_t*>(source) + from / 8;
  row += to / 64, to %= 64, from %= 8;
  for (; count > 0; count -= std::min<size_t>(count, 64), bytes += 8, ++row) {
    uint64_t word = 0;
    if (from + count >= 64) {
      std::memcpy(&word, bytes, 8);
    } else {
      for (size_t i = (from + count + 7) / 8; i > 0; --i) word = word << 8 | bytes[i - 1];
    }
    word >>= from;
    if (from > 0 && from + count > 64) word |= uint64_t{bytes[8]} << (64 - from);
    if (count < 64) word &= (uint64_t{1} << count) - 1;
    row[0] ^= word << to;
    row[1] ^= word >> 1 >> (63 - to);
  }
}

}  // namespace

Stream::Stream(Schedule schedule, size_t num_shots, size_t num_remembered)
    : schedule_(std::move(schedule)), num_shots_(num_shots) {
  size_t most = 0;
  for (const Window* each : schedule_.windows) {
    const size_t num_carried = 8 * (each->effect_bytes - schedule_.first_flips.size());
    most = std::max({most, size_t{each->size}, each->advance + num_carried});
  }
  // An open experiment may have its read-out after any round.
  width_ = (most + (schedule_.tail > 0 ? schedule_.round_sizes.back() : 0)) / 64 + 2;
  reset();
  state_.records.assign(num_remembered, {0, 0, state_.events, {}, 0});
}

void Stream::reset() {
  state_.num_pushed = state_.num_windows = state_.num_recorded = 0;
  state_.num_committed = state_.num_waiting = 0;
  state_.events.assign(num_shots_ * width_, 0);
  state_.flips.clear();
  for (size_t shot = 0; shot < num_shots_; ++shot)
    std::ranges::copy(schedule_.first_flips, std::back_inserter(state_.flips));
  state_.pending.clear();
}

void Stream::restore(const State& state) {
  if (state.flips.size() != state_.flips.size() || state.num_pushed > schedule_.num_rounds ||
      state.num_waiting > 64 * width_ || state.pending.contains({}))
    throw std::invalid_argument("This pickled stream does not fit its model.");
  std::vector<Record> room = std::exchange(state_, state).records;
  state_.events.resize(width_);
  state_.records = std::move(room);
  for (Record record : state.records) {
    record.events.resize(width_);
    remember(record);
  }
}

// The record gets the storage of one that is forgotten.
void Stream::remember(Record& record) {
  const auto heap = [&] { return std::span(state_.records).first(state_.num_recorded); };
  if (state_.num_recorded == state_.records.size()) {
    if (record.doubt < heap().front().doubt) return;
    std::ranges::pop_heap(heap(), std::greater(), &Record::doubt);
    --state_.num_recorded;
  }
  std::swap(record, state_.records[state_.num_recorded++]);
  std::ranges::push_heap(heap(), std::greater(), &Record::doubt);
}

uint32_t Stream::next_size() const {
  if (state_.num_pushed >= schedule_.num_rounds) return 0;
  return schedule_.round_sizes[unfold(schedule_.round_folds, state_.num_pushed)];
}

Window& Stream::next_window() const {
  const uint64_t round = unfold(schedule_.round_folds, state_.num_windows * schedule_.commit);
  return *schedule_.windows.at(round / schedule_.commit);
}

Catalogue& Stream::catalogue() {
  return catalogue_ ? *catalogue_ : catalogue_.emplace(schedule_.find_sample());
}

Changes Stream::changes_in(Window& window, uint64_t start, const Priors& priors) {
  return priors.empty() ? Changes{} : catalogue().changes_in(window, start, priors);
}

Stream::Refusal Stream::check(std::span<const uint64_t> detectors, bool round_is_last) {
  if (detectors.empty() || schedule_.round_sizes.empty()) return Refusal::kUnknown;
  const auto is_at = [&](uint64_t place) { return !catalogue().find(detectors, place).empty(); };
  const uint64_t first = detectors[0];
  // Until it ends, an open experiment could end with the round after the next.
  const uint64_t end = state_.num_committed + state_.num_waiting + schedule_.round_sizes.back() +
                       (round_is_last ? 0 : next_size());
  const Window& last = *schedule_.windows.back();
  const bool is_in_tail = schedule_.tail > 0 && first + schedule_.tail >= end;
  const bool is_known =
      (is_in_tail && is_at(first + last.place[0] + last.size - end)) ||
      (!(is_in_tail && round_is_last) && is_at(unfold(schedule_.detector_folds, first)));
  if (!is_known) return Refusal::kUnknown;
  return first < state_.num_committed ? Refusal::kCommitted : Refusal::kAccepted;
}

// Puts `size` detectors of each shot, from the one at `from` on, after those that wait.
void Stream::take(std::vector<uint64_t>& events, Shots shots, uint64_t from, uint64_t size) const {
  if (shots.count != num_shots_ || size > 8 * shots.bytes_per_shot - from ||
      state_.num_waiting + size > 64 * (width_ - 1))
    throw std::invalid_argument("These events do not fit the stream's rounds.");
  for (size_t shot = 0; shot < num_shots_; ++shot) {
    flip_bits(&events[shot * width_], state_.num_waiting, shots.bytes + shot * shots.bytes_per_shot,
              from, size);
  }
}

void Stream::slide(Window& window, Shots shots, uint64_t from, const Priors& priors) {
  const uint64_t start = record_.start = state_.num_committed, end = start + window.size;
  record_.number = state_.num_windows;
  record_.events = state_.events;
  take(record_.events, shots, from, window.size - state_.num_waiting);
  const auto is_later = [&](const auto& prior) { return prior.first[0] >= end; };
  record_.priors.assign(state_.pending.begin(), std::ranges::find_if(state_.pending, is_later));
  std::ranges::remove_copy_if(priors, std::back_inserter(record_.priors), is_later);

  const size_t row_bytes = (window.size + size_t{7}) / 8, flip_bytes = schedule_.first_flips.size();
  rows_.resize(num_shots_ * row_bytes + 8);  // A row's last word spills into the next row.
  for (size_t shot = 0; shot < num_shots_; ++shot) {
    for (size_t i = 0; 8 * i < row_bytes; ++i) {
      const uint64_t word =
          (record_.events[shot * width_ + i] ^ window.expected[i]) & window.used[i];
      std::memcpy(&rows_[shot * row_bytes + 8 * i], &word, 8);
    }
  }
  effects_.resize(num_shots_ * window.effect_bytes);
  record_.doubt = window.decode({rows_.data(), num_shots_, row_bytes},
                                changes_in(window, start, record_.priors), effects_.data());

  std::ranges::fill(state_.events, 0);
  for (size_t shot = 0; shot < num_shots_; ++shot) {
    const uint8_t* effect = effects_.data() + shot * window.effect_bytes;
    uint64_t* row = &state_.events[shot * width_];
    flip_bits(row, 0, &record_.events[shot * width_], window.advance,
              64 * (width_ - 1) - window.advance);
    flip_bits(row, 0, effect, 8 * flip_bytes, 8 * (window.effect_bytes - flip_bytes));
    for (size_t i = 0; i < flip_bytes; ++i)
      state_.flips[shot * flip_bytes + i] ^=
          static_cast<uint8_t>(effect[i] ^ window.expected_flips[i]);
  }
  remember(record_);
  ++state_.num_windows;
  state_.num_committed += window.advance;
  state_.num_waiting = window.size - window.advance;
  // An error that has begun may still have a part in the other basis to come.
  auto prior = state_.pending.begin();
  while (prior != state_.pending.end() && prior->first[0] < state_.num_committed)
    prior = prior->first.back() < state_.num_committed ? state_.pending.erase(prior) : ++prior;
}

void Stream::push(Shots round, const Priors& priors) {
  const uint64_t count = state_.num_pushed + 1;
  if (count == state_.num_windows * schedule_.commit + schedule_.window &&
      count != schedule_.num_rounds) {
    slide(next_window(), round, 0, priors);
  } else {
    const uint32_t size = next_size();
    take(state_.events, round, 0, size);
    state_.num_waiting += size;
  }
  state_.num_pushed = count;
  for (const auto& [detectors, probability] : priors) state_.pending[detectors] = probability;
}

void Stream::finish(Shots rest, const Priors& priors, uint64_t num_windows, Window& last) {
  const uint64_t first = state_.num_committed + state_.num_waiting;
  while (state_.num_windows <= num_windows) {
    slide(state_.num_windows < num_windows ? next_window() : last, rest,
          state_.num_committed + state_.num_waiting - first, priors);
  }
}

}  // namespace sinter_peel
