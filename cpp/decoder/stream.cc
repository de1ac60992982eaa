#include "decoder/stream.h"

#include <cstring>
#include <numeric>

namespace sinter_peel {
namespace {

void make_room(BitSet& bits, size_t size) {
  if (bits.words.size() < size / 64 + 2) bits.words.resize(size / 64 + 2);
}

// Adds `count` packed bits, from `offset` on.
void flip_bits(BitSet& bits, size_t offset, const uint8_t* bytes, size_t count) {
  make_room(bits, offset + count);
  uint64_t* to = bits.words.data() + offset / 64;
  for (size_t done = 0; done < count; done += 64, ++to) {
    uint64_t word = 0;
    if (count - done >= 64) {
      std::memcpy(&word, bytes + done / 8, 8);
    } else {
      for (size_t i = (count + 7) / 8; i > done / 8; --i) word = word << 8 | bytes[i - 1];
      word &= (uint64_t{1} << (count - done)) - 1;
    }
    to[0] ^= word << offset % 64;
    to[1] ^= word >> 1 >> (63 - offset % 64);
  }
}

void drop_bits(BitSet& bits, size_t count) {
  const auto word = [&](size_t i) { return i < bits.words.size() ? bits.words[i] : 0; };
  for (size_t i = 0; i < bits.words.size(); ++i)
    bits.words[i] = word(i + count / 64) >> count % 64 | word(i + count / 64 + 1)
                                                             << 1 << (63 - count % 64);
}

}  // namespace

Stream::Stream(Schedule schedule, StreamHost& host) : schedule_(std::move(schedule)), host_(host) {
  sample_size_ =
      std::accumulate(schedule_.round_sizes.begin(), schedule_.round_sizes.end(), uint64_t{0});
  size_t most = 0;
  for (const Window* window : schedule_.windows) most = std::max<size_t>(most, window->size);
  state_.records.assign(schedule_.num_remembered,
                        {kNever, std::vector<uint8_t>((most + 7) / 8), {}, {}});
  reset();
}

void Stream::reset() {
  for (uint64_t i = 0; i < std::min<uint64_t>(state_.num_windows, state_.records.size()); ++i)
    state_.records[i].number = kNever;
  state_.num_pushed = state_.num_windows = state_.num_committed = state_.num_waiting = 0;
  state_.events.clear();
  state_.flips = schedule_.first_flips;
  state_.pending.truncate(num_kept_ = 0);
}

void Stream::restore(State state) {
  reset();
  for (Record& record : state.records)
    state_.records[record.number % state_.records.size()] = std::move(record);
  state.records = std::move(state_.records);
  state_ = std::move(state);
  num_kept_ = state_.pending.entries.size();
}

Catalogue& Stream::catalogue() {
  return catalogue_ ? *catalogue_ : catalogue_.emplace(host_.sample());
}

Stream::Refusal Stream::stage(std::span<const uint64_t> detectors, double probability,
                              bool round_is_last) {
  if (detectors.empty() || schedule_.round_sizes.empty()) return Refusal::kUnknown;
  Catalogue& errors = catalogue();
  Pending& pending = state_.pending;
  pending.add(detectors, probability);
  const Row offsets = pending.offsets[pending.entries.size() - 1];
  const uint64_t first = detectors[0];
  // Until it ends, an open experiment could end with the round after the next.
  const uint64_t end = state_.num_committed + state_.num_waiting + schedule_.round_sizes.back() +
                       (round_is_last || is_full() ? 0 : next_size());
  const bool is_in_tail = schedule_.tail > 0 && first + schedule_.tail >= end;
  const bool is_known = (is_in_tail && !errors.find(first + sample_size_ - end, offsets).empty()) ||
                        (!(is_in_tail && round_is_last) &&
                         !errors.find(unfold(schedule_.detector_folds, first), offsets).empty());
  if (!is_known) return Refusal::kUnknown;
  return first < state_.num_committed ? Refusal::kCommitted : Refusal::kAccepted;
}

// Leaves all the events in events_, those that the window reads in row_, and its effect in effect_.
Changes Stream::decode(Window& window, const uint8_t* round, uint32_t size) {
  events_ = state_.events;
  flip_bits(events_, state_.num_waiting, round, size);
  make_room(events_, window.size);
  make_room(row_, window.size);
  for (size_t i = 0; i < window.used.words.size(); ++i)
    row_.words[i] = (events_.words[i] ^ window.expected.words[i]) & window.used.words[i];
  Changes changes;
  if (!state_.pending.entries.empty()) {
    if (!window.sources) {
      Window::Sources sources{host_.sources(window), 0, {}};
      SparseRows shifted = sources.by_error;
      if (!shifted.items.empty()) {
        const auto [first, last] = std::ranges::minmax(shifted.items);
        for (Error& source : shifted.items) source -= first;
        shifted.transpose_into(last - first + 1, sources.errors);
        sources.first = first;
      }
      window.sources = std::move(sources);
    }
    changes = catalogue().changes_in(window, state_.num_committed, state_.pending);
  }
  effect_.resize(window.effect_bytes);
  host_.decode(window, reinterpret_cast<const uint8_t*>(row_.words.data()), changes,
               effect_.data());
  return changes;
}

void Stream::note(const Window& window, Changes changes, Record& record,
                  std::vector<uint8_t>& flips) const {
  const auto* events = reinterpret_cast<const uint8_t*>(row_.words.data());
  record.number = state_.num_windows;
  record.events.assign(events, events + (window.size + 7) / 8);
  record.errors.assign(changes.errors.begin(), changes.errors.end());
  record.probabilities.assign(changes.probabilities.begin(), changes.probabilities.end());
  for (size_t i = 0; i < flips.size(); ++i)
    flips[i] ^= static_cast<uint8_t>(effect_[i] ^ window.expected_flips[i]);
}

void Stream::push(const uint8_t* round) {
  const uint32_t size = next_size();
  const uint64_t count = state_.num_pushed + 1;
  if (count != state_.num_windows * schedule_.commit + schedule_.window ||
      count == schedule_.num_rounds) {
    flip_bits(state_.events, state_.num_waiting, round, size);
  } else {
    Window& window = *schedule_.windows[unfold(schedule_.window_folds, state_.num_windows)];
    const Changes changes = decode(window, round, size);
    note(window, changes, state_.records[state_.num_windows % state_.records.size()], state_.flips);
    drop_bits(events_, window.advance);
    const size_t flip_bytes = state_.flips.size();
    flip_bits(events_, 0, effect_.data() + flip_bytes, 8 * (effect_.size() - flip_bytes));
    std::swap(events_, state_.events);
    ++state_.num_windows;
    state_.num_committed += window.advance;
    state_.num_waiting -= window.advance;
    state_.pending.drop_those_before(state_.num_committed);
  }
  state_.num_pushed = count;
  state_.num_waiting += size;
  num_kept_ = state_.pending.entries.size();
}

std::vector<uint8_t> Stream::close(Window& last, const uint8_t* round, uint32_t size,
                                   Record& record) {
  std::vector<uint8_t> flips = state_.flips;
  note(last, decode(last, round, size), record, flips);
  return flips;
}

}  // namespace sinter_peel
