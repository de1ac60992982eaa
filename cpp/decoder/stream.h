#pragma once

#include "decoder/catalogue.h"

namespace sinter_peel {

// Slides windows over one shot's rounds. Once every window has run, a push allocates nothing.
// Whatever the host throws leaves the stream as it was, once the caller has called forget_staged().
class Stream {
 public:
  struct Schedule {
    uint64_t window, commit, num_rounds;
    std::vector<uint32_t> round_sizes;  // Of the sample, as are the windows.
    std::vector<Window*> windows;
    std::vector<Fold> round_folds, window_folds, detector_folds;
    std::vector<uint8_t> first_flips;
    size_t num_remembered;  // Windows.
    // If the experiment may end at any time: the errors that begin in so many of the sample's last
    // detectors are those of its end. Otherwise 0.
    uint32_t tail;
  };

  // What a window was given, from which its confidence can be found later.
  struct Record {
    uint64_t number;  // In the whole experiment, or kNever.
    std::vector<uint8_t> events;
    std::vector<Error> errors;
    std::vector<double> probabilities;
  };
  static constexpr uint64_t kNever = UINT64_MAX;

  struct State {
    uint64_t num_pushed = 0, num_windows = 0;
    uint64_t num_committed = 0;  // Detectors.
    uint32_t num_waiting = 0;    // Detectors that were pushed and not committed.
    BitSet events;  // From the first of those on, with the committed errors' flips applied.
    std::vector<uint8_t> flips;
    Pending pending;
    std::vector<Record> records;  // Of the latest windows, in a ring.
  };

  enum class Refusal { kAccepted, kUnknown, kCommitted };

  Stream(Schedule schedule, StreamHost& host);

  const Schedule& schedule() const { return schedule_; }
  const State& state() const { return state_; }
  void restore(State state);
  void reset();

  bool is_full() const { return state_.num_pushed >= schedule_.num_rounds; }
  uint32_t next_size() const {  // Unless it is full.
    return schedule_.round_sizes[unfold(schedule_.round_folds, state_.num_pushed)];
  }

  // A new probability, which comes with the next round. `detectors` are ascending.
  Refusal stage(std::span<const uint64_t> detectors, double probability, bool round_is_last);
  void forget_staged() { state_.pending.truncate(num_kept_); }

  void push(const uint8_t* round);  // Bit-packed.

  // Decodes all that waits, and `size` further detectors, and gives the shot's flips. It changes
  // nothing, so that the caller can still give up.
  std::vector<uint8_t> close(Window& last, const uint8_t* round, uint32_t size, Record& record);

 private:
  Catalogue& catalogue();
  Changes decode(Window& window, const uint8_t* round, uint32_t size);
  void note(const Window& window, Changes changes, Record& record,
            std::vector<uint8_t>& flips) const;

  const Schedule schedule_;
  StreamHost& host_;
  State state_;
  size_t num_kept_ = 0;  // The pending changes after these are staged.
  uint64_t sample_size_ = 0;
  std::optional<Catalogue> catalogue_;
  BitSet events_, row_;
  std::vector<uint8_t> effect_;
};

}  // namespace sinter_peel
