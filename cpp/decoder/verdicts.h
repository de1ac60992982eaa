#pragma once

#include "decoder/shots.h"

namespace sinter_peel {

// Stages that keep verdicts take a batch in runs of so many shots.
inline constexpr size_t kShotsAtOnce = 1024;

// One basis's verdicts on a run of shots. A shot that was given none has the empty answer.
class Verdicts final : public AnswerSink {
 public:
  void reset(size_t num_shots) {
    rows_.truncate(0);
    rows_.end_row();
    rows_.end_row();
    entries_.assign(num_shots, {0, 0, Stage::kPeel, {}});
  }

  void finish(size_t shot, const Verdict& verdict) override {
    entries_[shot] = {rows_.size(), verdict.doubt, verdict.stage, verdict.findings};
    rows_.add_row(verdict.answer);
    rows_.add_row(verdict.unsettled);
  }

  Verdict operator[](size_t shot) const {
    const Entry& entry = entries_[shot];
    return {entry.stage, rows_[entry.row], entry.doubt, rows_[entry.row + 1], entry.findings};
  }

 private:
  struct Entry {
    uint32_t row;  // The answer's. The unsettled detectors are in the next.
    int doubt;
    Stage stage;
    Findings findings;
  };
  SparseRows rows_;
  std::vector<Entry> entries_;
};

// Copies of some shots of a run, side by side, so that they can fill the lanes of BP.
class Selection {
 public:
  void clear() {
    numbers_.clear();
    bytes_.clear();
  }

  void add(const Shots& shots, size_t shot) {
    numbers_.push_back(shot);
    const uint8_t* bytes = shots.bytes + shot * shots.bytes_per_shot;
    bytes_.insert(bytes_.end(), bytes, bytes + shots.bytes_per_shot);
  }

  Shots of(Shots shots) const {
    shots.bytes = bytes_.data();
    shots.count = numbers_.size();
    return shots;
  }

  size_t number(size_t place) const { return numbers_[place]; }

 private:
  std::vector<size_t> numbers_;
  std::vector<uint8_t> bytes_;
};

}  // namespace sinter_peel
