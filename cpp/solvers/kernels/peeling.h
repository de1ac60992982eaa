#pragma once

// Peeling's kernels, over a word type W.

#include "base/as_vector.h"
#include "solvers/kernels/common.h"

namespace sinter_peel {
namespace {

template <typename W>
class BitPeeler {
 public:
  static void run(Peeling& given) {
    Peeling job = given;  // A copy, which stores to the rows cannot alias.
    for (; job.next < job.end && job.hits <= job.last_hits; ++job.next) {
      const PeelStep* steps = job.steps + job.step_starts[job.next];
      const uint32_t count =
          choose(job, steps, job.step_starts[job.next + 1] - job.step_starts[job.next]);
      for (const uint32_t* step = job.taken; step != job.taken + count; ++step) {
        const Row takers = load(job.takers[*step]);
        for (const PeelStep* own = steps + *step;; --own) {
          clear(job.rows, *own, takers);
          if (own == steps || own[-1].error != kPartOfError) break;
        }
        job.hits = list(steps[*step].error, job.takers[*step], filled(takers), job.hits);
      }
    }
    given = job;
  }

 private:
  static constexpr size_t kParts = sizeof(ShotRow) / W::kWidth;
  struct Row {
    typename W::Vector parts[kParts];
  };

  static Row load(const ShotRow& from) {
    Row row;
    for (size_t i = 0; i < kParts; ++i)
      row.parts[i] = W::load(reinterpret_cast<const Level*>(&from) + i * W::kWidth);
    return row;
  }
  static void store(ShotRow& to, const Row& row) {
    for (size_t i = 0; i < kParts; ++i)
      W::store(reinterpret_cast<Level*>(&to) + i * W::kWidth, row.parts[i]);
  }
  static Row both(Row a, const Row& b) {
    for (size_t i = 0; i < kParts; ++i) a.parts[i] = W::bitwise_and(a.parts[i], b.parts[i]);
    return a;
  }
  static Row either(Row a, const Row& b) {
    for (size_t i = 0; i < kParts; ++i) a.parts[i] = W::bitwise_xor(a.parts[i], b.parts[i]);
    return a;
  }
  static LaneMask filled(const Row& row) {  // A bit for each byte.
    LaneMask bytes = 0;
    for (size_t i = 0; i < kParts; ++i) bytes |= W::nonzero_bits(row.parts[i]) << (i * W::kWidth);
    return bytes;
  }

  // A shot takes at most one error at a detector, so no step need wait for another's clearing.
  static uint32_t choose(const Peeling& job, const PeelStep* steps, uint32_t num_steps) {
    Row left = load(job.rows[job.next]), fitting = left;
    uint32_t count = 0;
    for (uint32_t i = 0; i < num_steps; ++i) {
      Row fired = load(job.rows[steps[i].rows[0]]);
      for (size_t j = 1; j < kRowsPerStep; ++j)
        fired = both(fired, load(job.rows[steps[i].rows[j]]));
      fitting = both(fitting, fired);
      if (steps[i].error == kPartOfError) continue;
      store(job.takers[i], fitting);
      job.taken[count] = i;
      count += filled(fitting) != 0;
      fitting = left = either(left, fitting);
    }
    store(job.rows[job.next], left);
    return count;
  }

  static void clear(ShotRow* rows, const PeelStep step, const Row& takers) {
    Row old[kRowsPerStep];
    for (size_t j = 0; j < kRowsPerStep; ++j) old[j] = load(rows[step.rows[j]]);
    for (size_t j = 0; j < kRowsPerStep; ++j)
      store(rows[step.rows[j]], either(old[j], both(old[j], takers)));
  }

  // A few hits are written whether they are there or not, so that the loop seldom runs twice.
  static PeelHit* list(uint32_t error, const ShotRow& takers, LaneMask bytes, PeelHit* hits) {
    constexpr LaneMask kLast = LaneMask{1} << 63;
    do {
      for (int i = 0; i < 3; ++i, bytes &= bytes - 1) {
        const uint32_t byte = first_bit(bytes | kLast);
        *hits = {error, static_cast<uint8_t>(byte),
                 reinterpret_cast<const uint8_t*>(&takers)[byte]};
        hits += bytes != 0;
      }
    } while (bytes != 0);
    return hits;
  }
};

template <typename W>
SINTER_PEEL_FLATTEN void run_peeling(Peeling& job) {
  BitPeeler<W>::run(job);
}

// Swaps ever smaller squares across the diagonal (Warren, Hacker's Delight, section 7-3).
template <size_t kSide = 32, uint64_t kLow = UINT32_MAX>
void run_transposing(ShotRow* rows) {
  for (size_t first = 0; first < 64; first += 2 * kSide) {
    uint64_t* __restrict upper = rows[first].words;
    uint64_t* __restrict lower = rows[first + kSide].words;
    for (size_t row = 0; row < kSide; ++row, upper += kRowWords, lower += kRowWords) {
      SINTER_PEEL_AS_VECTOR
      for (size_t i = 0; i < kRowWords; ++i) {
        const uint64_t differences = ((upper[i] >> kSide) ^ lower[i]) & kLow;
        upper[i] ^= differences << kSide;
        lower[i] ^= differences;
      }
    }
  }
  if constexpr (kSide > 1) run_transposing<kSide / 2, kLow ^ (kLow << kSide / 2)>(rows);
}

}  // namespace
}  // namespace sinter_peel
