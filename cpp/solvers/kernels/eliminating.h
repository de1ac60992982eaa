#pragma once

// OSD's kernels, over a word type W.

#include "solvers/kernels/columns.h"
#include "solvers/kernels/common.h"

namespace sinter_peel {
namespace {

// A bit for each byte that is not 0.
inline uint64_t filled_bytes(uint64_t word) {
  constexpr uint64_t kLow = 0x7f7f7f7f7f7f7f7f;
  return ((word | ((word & kLow) + kLow)) & ~kLow) * 0x0002040810204081 >> 56;
}

inline Level plane_of(const uint64_t* rows, size_t plane) {
  return reinterpret_cast<const Level*>(rows)[plane];
}

template <typename W>
void add_rows(Level* planes, const RowSum sum) {
  const Level* source = planes + size_t{sum.source} * kChunkColumns;
  Level* target = planes + size_t{sum.target} * kChunkColumns;
  const auto bit = W::broadcast(static_cast<Level>(sum.bit)),
             rows = W::broadcast(static_cast<Level>(sum.rows));
  for (size_t i = 0; i < kChunkColumns; i += W::kWidth)
    W::store(target + i,
             W::bitwise_xor(W::load(target + i), W::where_shared(W::load(source + i), bit, rows)));
}

template <typename W>
LaneMask columns_with_free_rows(const Eliminating& job) {
  LaneMask columns = 0;
  for (size_t i = 0; i < kChunkColumns; i += W::kWidth) {
    auto any = W::broadcast(0);
    for (size_t plane = 0; plane < job.num_planes; ++plane) {
      any = W::max(any, W::bitwise_and(W::load(job.planes + plane * kChunkColumns + i),
                                       W::broadcast(plane_of(job.free_rows, plane))));
    }
    columns |= W::nonzero_bits(any) << i;
  }
  return columns;
}

template <typename W>
SINTER_PEEL_FLATTEN void run_eliminating(Eliminating& given) {
  constexpr LaneMask kLast = LaneMask{1} << (kChunkColumns - 1);
  constexpr size_t kFewWords = 2;  // With more, most columns are pivots, and a look ahead is dear.
  Eliminating job = given;         // A copy, which stores to the planes cannot alias.
  for (size_t i = 0; i < job.num_sums; ++i) add_rows<W>(job.planes, job.sums[i]);
  job.pivots = 0;
  const size_t num_words = (job.num_planes + kPlanesPerWord - 1) / kPlanesPerWord;
  for (LaneMask open = columns_with_free_rows<W>(job) & ~kLast; open != 0;) {
    const uint32_t column = first_bit(open);
    open &= open - 1;
    // Few columns have a row that was touched late, so it makes a cheap pivot.
    size_t latest = 0;
    for (size_t i = 0; i < num_words; ++i) {
      job.column[i] = word_of_column(job.planes, i, column);
      latest = (job.column[i] & job.free_rows[i]) != 0 ? i + 1 : latest;
    }
    if (latest-- == 0) {
      if (num_words <= kFewWords) open &= columns_with_free_rows<W>(job);
      continue;
    }
    const uint32_t place = first_bit(job.column[latest] & job.free_rows[latest]);
    const auto row = static_cast<uint32_t>(64 * latest + place);
    job.column[latest] ^= uint64_t{1} << place;
    job.free_rows[latest] ^= uint64_t{1} << place;
    job.pivot_rows[column] = row;
    job.pivots |= LaneMask{1} << column;
    for (size_t first = 0; first < num_words; first += kPlanesPerWord) {
      uint64_t filled = 0;
      for (size_t i = first; i < num_words && i < first + kPlanesPerWord; ++i)
        filled |= filled_bytes(job.column[i]) << (i - first) * kPlanesPerWord;
      for (; filled != 0; filled &= filled - 1) {
        const auto plane = static_cast<uint32_t>(first * kPlanesPerWord + first_bit(filled));
        const RowSum sum{row / kPlaneRows, plane, static_cast<uint8_t>(1 << (row % kPlaneRows)),
                         static_cast<uint8_t>(plane_of(job.column, plane))};
        add_rows<W>(job.planes, job.sums[job.num_sums++] = sum);
      }
    }
  }
  job.spans_last = (columns_with_free_rows<W>(job) & kLast) == 0;
  given = job;
}

template <typename W>
SINTER_PEEL_FLATTEN LaneMask run_weighing(const Weighing& job) {
  constexpr size_t kTable = 16;
  LaneMask columns = 0;
  for (size_t i = 0; i < kChunkColumns; i += W::kWidth) {
    auto total = W::add(W::load(job.own + i), W::broadcast(static_cast<Level>(job.base - 1)));
    for (size_t plane = 0; plane < job.num_planes; ++plane) {
      const auto rows = W::bitwise_xor(W::load(job.planes + plane * kChunkColumns + i),
                                       W::broadcast(plane_of(job.flips, plane)));
      const Level* tables = job.tables + 2 * kTable * plane;
      total = W::add(total, W::add(W::template look_up_half<0>(tables, rows),
                                   W::template look_up_half<4>(tables + kTable, rows)));
    }
    columns |= W::sign_bits(total) << i;
  }
  return columns;
}

}  // namespace
}  // namespace sinter_peel
