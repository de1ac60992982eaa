#include "decoder/memo.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {
namespace {

// Most rows are one byte, for which a call would cost more than the rest of a recall.
void copy_row(const uint8_t* from, size_t size, uint8_t* to) {
  size == 1 ? void(*to = *from) : void(std::copy_n(from, size, to));
}

}  // namespace

void Memo::begin(const Request& request, uint64_t edition, size_t prediction_bytes,
                 size_t correction_bytes) {
  uint64_t terms = 2 * edition + request.reviews;
  row_bytes_ = 0;
  outputs_.clear();
  for (const Output output :
       {Output{reinterpret_cast<uint8_t*>(request.stages), sizeof(Stage)},
        Output{reinterpret_cast<uint8_t*>(request.evidence), sizeof(Evidence)},
        Output{request.predictions, prediction_bytes},
        Output{request.corrections, correction_bytes}}) {
    terms = 2 * terms + (output.rows != nullptr);
    if (output.rows) row_bytes_ += outputs_.emplace_back(output).row_bytes;
  }
  // The table grows with its use, so that a decoder for a few shots stays cheap.
  num_seen_ = std::min(kMostSlots, num_seen_ + request.shots.count);
  const size_t num_slots =
      std::bit_floor(std::min(2 * num_seen_, kMostBytes / (row_bytes_ + 1)) + 1);
  mask_ = num_slots - 1;
  keys_.resize(std::max(keys_.size(), num_slots));
  rows_.resize(std::max(rows_.size(), num_slots * row_bytes_));
  if (std::exchange(terms_, terms) != terms) salt_ = scramble(salt_);
}

uint64_t Memo::key_of(const Shots& shots, size_t shot) const {
  size_t num_events = 0;
  shots.for_each_word(shot, [&](size_t, uint64_t word) { num_events += count_bits(word); });
  if (num_events > kMostEvents) return 0;
  uint64_t key = salt_;
  shots.for_each_word(shot, [&](size_t i, uint64_t word) { key += scramble(word ^ scramble(i)); });
  return key;
}

bool Memo::recall(uint64_t key, size_t shot) {
  const size_t slot = key & mask_;
  if (key == 0 || keys_[slot] != key) return false;
  const uint8_t* row = &rows_[slot * row_bytes_];
  for (const auto [rows, size] : outputs_)
    copy_row(std::exchange(row, row + size), size, rows + shot * size);
  return true;
}

void Memo::keep(uint64_t key, size_t shot) {
  if (key == 0) return;
  const size_t slot = key & mask_;
  keys_[slot] = key;
  uint8_t* row = &rows_[slot * row_bytes_];
  for (const auto [rows, size] : outputs_)
    copy_row(rows + shot * size, size, std::exchange(row, row + size));
}

}  // namespace sinter_peel
