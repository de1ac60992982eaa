#include "solvers/block_peeler.h"

#include <numeric>

namespace sinter_peel {
namespace {

constexpr size_t kMostDetectors = 1 << 17;  // Bounds the memory of a block.
// Each word of the shots has a row to spare, or one shot's words would all share a set of the
// cache.
constexpr uint32_t kRowsPerWord = 65;

uint32_t row_of(Detector d) { return d / 64 * kRowsPerWord + d % 64; }

}  // namespace

void BlockPeeler::begin(const Shots* shots) {
  shots_ = model_.num_detectors() <= kMostDetectors ? shots : nullptr;
  first_ = num_events_ = 0;
  is_peeled_ = false;
}

void BlockPeeler::peel(size_t shot, const BitSet& events, uint32_t num_events, BitSet& residual,
                       std::vector<Error>& correction) {
  residual.words.resize(events.words.size() + 1);
  if (!has_block_for(shot, num_events)) {
    std::ranges::copy(events.words, residual.words.begin());
    correction.clear();
    return peeler_.peel(residual, correction);
  }
  const size_t own = shot - first_;
  const ShotRow* rows = &rows_[own / kRowWords];
  for (size_t i = 0, end = events.words.size(); i < end; ++i)
    residual.words[i] = rows[kRowsPerWord * i].words[own % kRowWords];
  correction.assign(corrections_[own].begin(), corrections_[own].end());
}

// The block's first shots show what its others would cost one at a time.
bool BlockPeeler::has_block_for(size_t shot, uint32_t num_events) {
  constexpr size_t kFirstShots = 8;
  if (!shots_ || shot < first_) return false;
  if (shot >= first_ + kBlockShots) {
    first_ = shot / kBlockShots * kBlockShots;
    num_events_ = 0;
    is_peeled_ = false;
  }
  if (is_peeled_) return true;
  num_events_ += num_events;
  const size_t seen = shot - first_ + 1,
               left = std::min(shots_->count, first_ + kBlockShots) - shot;
  // About the cycles of each way.
  const size_t one_by_one = 32 * num_events_ * left / std::max(seen, kFirstShots);
  const size_t at_once = (12 * size_t{model_.num_errors()} + 40 * size_t{model_.num_detectors()}) *
                             (2 + kMostLanes / kernel_.slice_lanes) / 3 +
                         30 * kBlockShots;
  if (one_by_one < at_once) return false;
  if (step_starts_.empty()) list_steps();
  read_block();
  peel_block();
  return is_peeled_ = true;
}

void BlockPeeler::list_steps() {
  step_starts_.assign(1, 0);
  size_t most = 0;
  for (Detector centre = 0; centre < model_.num_detectors(); ++centre) {
    step_starts_.resize(row_of(centre) + 1, step_starts_.back());
    peeler_.for_each_candidate(centre, [&](Error error) {
      const Row detectors = model_.detectors[error];
      for (size_t next = 1; next < std::max<size_t>(2, detectors.size());) {
        PeelStep& step = steps_.emplace_back();
        for (uint32_t& row : step.rows)
          row = row_of(detectors[std::min(next++, detectors.size() - 1)]);
        step.error = next < detectors.size() ? kPartOfError : error;
      }
    });
    most = std::max(most, steps_.size() - step_starts_.back());
    step_starts_.push_back(static_cast<uint32_t>(steps_.size()));
  }
  takers_.resize(most);
  taken_.resize(most + 1);
  rows_.resize(kRowsPerWord * model_.covered.words.size());
}

// Rows of shots that are not there keep what they had, and their errors are never read.
void BlockPeeler::read_block() {
  const uint64_t *flips = shots_->expected->words.data(), *kept = model_.covered.words.data();
  for (size_t own = 0; own < std::min<size_t>(kBlockShots, shots_->count - first_); ++own) {
    shots_->for_each_word(
        first_ + own, [&, rows = &rows_[own / kRowWords]](size_t i, uint64_t word) {
          rows[kRowsPerWord * i].words[own % kRowWords] = (word ^ flips[i]) & kept[i];
        });
  }
}

void BlockPeeler::peel_block() {
  const auto transpose = [&] {
    for (size_t i = 0; i < model_.covered.words.size(); ++i) {
      if (model_.covered.words[i] != 0) kernel_.transpose(&rows_[kRowsPerWord * i]);
    }
  };
  transpose();
  hits_.clear();
  Peeling job{rows_.data(),
              step_starts_.data(),
              steps_.data(),
              takers_.data(),
              taken_.data(),
              0,
              static_cast<uint32_t>(step_starts_.size() - 1),
              nullptr,
              nullptr};
  while (job.next < job.end) {
    const size_t room = hits_.size() + 4 * kBlockShots;
    job.hits = hits_.room_for(room + kBlockShots);
    job.last_hits = job.hits + room;
    kernel_.peel(job);
    hits_.end_at(job.hits);
  }
  transpose();

  const auto for_each_hit = [&](auto visit) {
    for (const auto [error, byte, shots] : hits_.items()) {
      uint32_t left = shots;
      do {
        visit((8u * (byte % 8u) + lowest_bit(left)) * kRowWords + byte / 8u, error);
      } while ((left &= left - 1) != 0);
    }
  };
  corrections_.starts.assign(kBlockShots + 2, 0);
  uint32_t* starts = corrections_.starts.data();
  for_each_hit([&](uint32_t shot, Error) { ++starts[shot + 2]; });
  std::partial_sum(starts, starts + kBlockShots + 2, starts);
  corrections_.items.resize(corrections_.starts.back());
  for_each_hit([&, items = corrections_.items.data()](uint32_t shot, Error error) {
    items[starts[shot + 1]++] = error;
  });
  corrections_.starts.pop_back();
}

}  // namespace sinter_peel
