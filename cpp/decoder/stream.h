#pragma once

#include <array>
#include <map>
#include <optional>

#include "decoder/catalogue.h"

namespace sinter_peel {

// Slides windows over shots that move in step, so that they share BP's lanes. Only a lone shot may
// be pushed, or have priors. Once every window has run, a push without those allocates nothing. If
// a window throws, it leaves the stream as it was.
class Stream {
 public:
  // A long experiment is held as a short sample, in which some stretches recur. A fold is a start,
  // a period, and the further times that those items come. Outer folds come before inner ones, and
  // their periods include what those add.
  using Folds = std::vector<std::array<uint64_t, 3>>;

  struct Schedule {
    uint64_t window, commit, num_rounds;
    std::vector<uint32_t> round_sizes;  // Of the sample, as are the windows.
    std::vector<Window*> windows;
    Folds round_folds, detector_folds;  // Each period is a whole number of commits.
    std::vector<uint8_t> first_flips;
    // If the experiment may end at any time: the errors that begin in so many of the sample's last
    // detectors are those of its end. Otherwise 0.
    uint64_t tail;
    std::function<std::shared_ptr<const ErrorTable>()> find_sample;  // For the catalogue.
  };

  // What a window was given, from which its confidence can be found later.
  struct Record {
    uint64_t number, start;  // The window, and its first detector, in the whole experiment.
    std::vector<uint64_t> events;
    Priors priors;
    double doubt;  // Of a lone shot's correction.
  };

  // It is in the model's terms, so it holds however the windows are compiled.
  struct State {
    uint64_t num_pushed = 0, num_windows = 0;
    uint64_t num_committed = 0, num_waiting = 0;  // Detectors.
    // A row for each shot, from the first waiting detector on, with the committed errors' flips.
    std::vector<uint64_t> events{};
    std::vector<uint8_t> flips{};
    std::map<std::vector<uint64_t>, double> pending{};  // Sorted, so a window reads only its own.
    // Of the windows in most doubt. The first `num_recorded` are a heap, with the least on top.
    std::vector<Record> records{};
    size_t num_recorded = 0;
  };

  enum class Refusal { kAccepted, kUnknown, kCommitted };

  Stream(Schedule schedule, size_t num_shots, size_t num_remembered);  // At least one window.

  const State& state() const { return state_; }
  void restore(const State& state);
  void reset();

  uint32_t next_size() const;  // 0 once all the rounds are pushed.

  // Whether the next round may bring a prior for the error with these ascending detectors.
  Refusal check(std::span<const uint64_t> detectors, bool round_is_last);

  void push(Shots round, const Priors& priors);

  // Takes the rest of the shots. `last` follows `num_windows` others, and commits everything.
  void finish(Shots rest, const Priors& priors, uint64_t num_windows, Window& last);

  Changes changes_in(Window& window, uint64_t start, const Priors& priors);

 private:
  Catalogue& catalogue();
  Window& next_window() const;
  void take(std::vector<uint64_t>& events, Shots shots, uint64_t from, uint64_t size) const;
  void remember(Record& record);
  void slide(Window& window, Shots shots, uint64_t from, const Priors& priors);

  const Schedule schedule_;
  const size_t num_shots_;
  size_t width_ = 0;  // Words in a row of events. The last is spare.
  State state_;
  std::optional<Catalogue> catalogue_;
  Record record_;
  std::vector<uint8_t> rows_, effects_;
};

}  // namespace sinter_peel
