#pragma once

#include "solvers/kernels/kernel.h"

namespace sinter_peel {
namespace {  // Each instruction set compiles a copy of its own.

constexpr size_t kPlanesPerWord = 8;

// 64 rows of one column of a chunk.
inline uint64_t word_of_column(const Level* planes, size_t word, size_t column) {
  const Level* first = planes + word * kPlanesPerWord * kChunkColumns + column;
  uint64_t rows = 0;
  for (size_t i = 0; i < kPlanesPerWord; ++i)
    rows |= uint64_t{static_cast<uint8_t>(first[i * kChunkColumns])} << (i * kPlaneRows);
  return rows;
}

}  // namespace
}  // namespace sinter_peel
