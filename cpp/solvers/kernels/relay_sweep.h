#pragma once

// The BP kernel of a relay, with the lanes of several checks in a word W.

#include <cstring>
#include <type_traits>

#include "solvers/kernels/min_sum.h"

namespace sinter_peel {
namespace {

template <typename W>
class RelaySweeper {
 public:
  explicit RelaySweeper(const RelaySweep& sweep) : s_(sweep) {}

  void run() const {
    for (int done = 0; done < s_.iterations; ++done) {
      const Start start = done == 0 ? s_.start : Start::kNo;
      update_memories(start);
      start == Start::kNo ? update_groups<false>() : update_groups<true>();
    }
    look();
  }

 private:
  using Vector = typename W::Vector;
  static constexpr size_t kWidth = W::kWidth, kRow = kMostLanes, kParts = kRow / kWidth;
  static constexpr size_t kSeatsPerPart = kSeats / kParts;
  template <size_t kValue>
  using Size = std::integral_constant<size_t, kValue>;

  static void store_signs(Vector a, uint16_t* all, size_t place) {
    const LaneMask bits = W::sign_bits(a);
    std::memcpy(all + place / kRelayLanes, &bits, kWidth / 8);
  }

  void update_memories(Start start) const {
    for (size_t block = 0, row = s_.first_row; block < s_.num_error_blocks;
         ++block, row += s_.row_step) {
      for (size_t i = 0; i < kRow; i += kWidth) {
        remember(start, W::load(s_.strengths + row % kNumMemoryRows * kRow + i),
                 s_.marginals + block * kRow + i, s_.memories + block * kRow + i);
      }
    }
  }

  // Like a message, a memory is stored as what it really added.
  static void remember(Start start, Vector strength, Level* marginal_slot, Level* memory_slot) {
    const Vector marginal = W::load(marginal_slot), own = W::multiply(marginal, strength);
    if (start == Start::kFresh) return W::store(memory_slot, own);
    const bool is_relay = start == Start::kRelay;
    const Vector stored = W::load(memory_slot), old = is_relay ? own : stored;
    const Vector wanted = is_relay ? W::multiply(stored, strength) : own;
    const Vector shifted = W::add(marginal, W::subtract(wanted, old));
    W::store(marginal_slot, shifted);
    W::store(memory_slot, W::add(old, W::wrapping_subtract(shifted, marginal)));
  }

  // Most groups are small, and then what they hear can stay in registers.
  template <bool kIsFirst>
  void update_groups() const {
    for (size_t group = 0; group < s_.num_groups; ++group) {
      const size_t num_rows = s_.row_starts[group + 1] - s_.row_starts[group];
      const auto update_small = [&]<size_t kRows>(Size<kRows> size) {
        Vector heard[kRows * kParts];
        update_group<kIsFirst>(group, size, heard);
      };
      switch (num_rows) {
        case 2:
          update_small(Size<2>());
          break;
        case 3:
          update_small(Size<3>());
          break;
        case 4:
          update_small(Size<4>());
          break;
        case 5:
          update_small(Size<5>());
          break;
        default:
          update_group<kIsFirst>(group, num_rows, reinterpret_cast<Vector*>(s_.heard));
      }
    }
  }

  template <bool kIsFirst, typename Count>
  void update_group(size_t group, Count num_rows, Vector* heard) const {
    const uint32_t* offsets = s_.offsets + s_.row_starts[group] * kSeats;
    Level* messages = s_.messages + s_.row_starts[group] * kRow;
    const auto belief = [&](size_t i) {
      return kIsFirst ? heard[i] : W::subtract(heard[i], W::load(messages + i * kWidth));
    };
    Check<W> checks[kParts];
    for (size_t part = 0; part < kParts; ++part) {
      const Vector own = W::load(s_.checks + group * kRow + part * kWidth);
      Check<W> check(W::magnitude(own), W::broadcast(s_.max_message), own);
      for (size_t row = 0; row < num_rows; ++row) {
        const size_t i = row * kParts + part;
        heard[i] = W::gather_lanes(s_.marginals, offsets + i * kSeatsPerPart);
        check.hear(belief(i));
      }
      check.conclude(W::load(s_.discounts));
      checks[part] = check;
    }
    for (size_t row = 0; row < num_rows; ++row) {
      for (size_t part = 0; part < kParts; ++part) {
        const size_t i = row * kParts + part;
        const Vector fresh = checks[part].tell(belief(i), messages + i * kWidth);
        W::add_lanes(s_.marginals, offsets + i * kSeatsPerPart,
                     W::wrapping_subtract(fresh, heard[i]));
      }
    }
    // Padding has a marginal so large that no check heeds it.
    for (size_t i = 0; i < kRow; i += kWidth)
      W::store(s_.marginals + s_.num_blocks * kRow + i, W::broadcast(INT8_MAX));
  }

  void look() const {
    for (size_t group = s_.first_detector_group; group < s_.num_groups; ++group) {
      for (size_t part = 0; part < kParts; ++part) {
        Vector parity = W::load(s_.checks + group * kRow + part * kWidth);
        for (size_t row = s_.row_starts[group]; row < s_.row_starts[group + 1]; ++row)
          parity = W::bitwise_xor(parity, W::gather_lanes(s_.marginals, s_.offsets + row * kSeats +
                                                                            part * kSeatsPerPart));
        store_signs(parity, s_.unsatisfied,
                    (group - s_.first_detector_group) * kRow + part * kWidth);
      }
    }
    const size_t size = s_.num_error_blocks * kRow;
    for (size_t i = 0; i < size; i += kWidth)
      store_signs(W::load(s_.marginals + i), s_.decisions, i);
    add_up(size, s_.marginals, s_.sums);
  }

  static void add_up(size_t size, const Level* __restrict marginals, int16_t* __restrict sums) {
    for (size_t i = 0; i < size; ++i) sums[i] = static_cast<int16_t>(sums[i] + marginals[i]);
  }

  const RelaySweep s_;  // A copy, which stores to the state cannot alias.
};

template <typename W>
SINTER_PEEL_FLATTEN void run_relay(const RelaySweep& sweep) {
  RelaySweeper<W>(sweep).run();
}

}  // namespace
}  // namespace sinter_peel
