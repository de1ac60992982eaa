#pragma once

// The BP kernel for one problem, with a check's edges in the lanes of a word W.

#include "solvers/kernels/min_sum.h"

namespace sinter_peel {
namespace {

template <typename W>
class LoneSweeper {
 public:
  explicit LoneSweeper(const LoneSweep& sweep) : s_(sweep) {
    for (uint32_t step = 0; step < kFolds; ++step) {
      alignas(kLoneWidth) Level partners[kLoneWidth];
      for (uint32_t lane = 0; lane < kLoneWidth; ++lane) {
        partners[lane] = static_cast<Level>((lane ^ (1u << step)) * kLevelsPerDiscount);
      }
      partners_[step] = W::load(partners);
    }
  }

  size_t run() const {
    for (size_t check = 0; check < s_.num_checks; ++check) update_check(check);
    return decide();
  }

 private:
  using Vector = typename W::Vector;
  static_assert(W::kWidth == kLoneWidth);
  static constexpr uint32_t kFolds = 4;

  void update_check(size_t index) const {
    const size_t begin = s_.starts[index], end = s_.starts[index + 1];
    Check<W> check(W::broadcast(s_.max_message), W::broadcast(s_.max_message), W::broadcast(0));
    const auto hear = [&](size_t slot, Vector marginals) {
      const Vector belief = W::subtract(marginals, W::load(s_.messages + slot));
      W::store(s_.messages + slot, belief);  // Parked here for the second pass.
      check.hear(belief);
    };
    size_t next = begin, left = s_.edge_starts[index + 1] - s_.edge_starts[index];
    for (; left >= kLoneWidth; next += kLoneWidth, left -= kLoneWidth) hear(next, latest(next));
    if (left > 0) {
      hear(next, left <= 4 ? latest<4>(next) : left <= 8 ? latest<8>(next) : latest(next));
    }
    for (const Vector& partners : partners_) check.hear_lanes(partners);
    const Level weight = s_.max_message;
    check.hear(W::broadcast(s_.syndrome[index] & 1 ? static_cast<Level>(-weight) : weight));
    check.conclude(W::load(s_.discounts));
    for (size_t slot = begin; slot < end; slot += kLoneWidth) {
      W::store(s_.marginals + slot, check.tell(W::load(s_.messages + slot), s_.messages + slot));
    }
  }

  size_t decide() const {
    Decision* out = s_.decisions;
    for (uint32_t first = 0; first < s_.starts[0]; first += kLoneWidth) {
      const Vector marginals = latest(first);
      W::store(s_.marginals + first, marginals);
      for (uint32_t on = static_cast<uint32_t>(W::sign_bits(marginals)), v = first; on != 0;
           on >>= 1, ++v) {
        *out = {v, 1};
        out += on & 1;
      }
    }
    return static_cast<size_t>(out - s_.decisions);
  }

  template <uint32_t kCount = kLoneWidth>
  Vector latest(size_t slot) const {
    return W::template gather<kCount>(s_.marginals, s_.sources + slot);
  }

  const LoneSweep s_;  // A copy, which stores to the state cannot alias.
  Vector partners_[kFolds];
};

template <typename W>
SINTER_PEEL_FLATTEN size_t run_lone_sweep(const LoneSweep& sweep) {
  return LoneSweeper<W>(sweep).run();
}

}  // namespace
}  // namespace sinter_peel
