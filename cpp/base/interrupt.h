#pragma once

#include <chrono>
#include <cstddef>

namespace sinter_peel {

// Counts work, and lets it be abandoned. The clock only decides when to ask, never what a
// correction is.
class Interrupt {
 public:
  using Check = void (*)();  // Throws to abandon the work.

  explicit Interrupt(Check check = nullptr) : check_(check) {}

  // One unit of `work` is roughly one visit to an edge of the error graph.
  void spend(size_t work) {
    work_ += work;
    if (work_ >= next_poll_) poll();
  }

  // One step of compiling, such as looking an error up in a hash table.
  void step() { spend(kWorkPerStep); }

  size_t work() const { return work_; }  // All so far.

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr size_t kWorkPerStep = 64;
  static constexpr size_t kWorkBetweenClockReads = 1 << 19;
  static constexpr std::chrono::milliseconds kTimeBetweenChecks{50};

  void poll() {
    next_poll_ = work_ + kWorkBetweenClockReads;
    if (check_ == nullptr || Clock::now() < next_check_) return;
    check_();
    next_check_ = Clock::now() + kTimeBetweenChecks;
  }

  Check check_;
  size_t work_ = 0, next_poll_ = kWorkBetweenClockReads;
  Clock::time_point next_check_{};
};

}  // namespace sinter_peel
