#pragma once

#include <array>
#include <vector>

#include "base/buffer.h"
#include "base/flags.h"
#include "base/interrupt.h"
#include "solvers/bp/levels.h"

namespace sinter_peel {

// Ordered statistics decoding with a combination sweep (Roffe et al., arXiv:2005.07016). The sweep
// keeps every change that pays, since a large shot can be mended in several places.
//
// It solves for the changes to BP's decisions, so a shot that is nearly solved needs few columns.
class Osd {
 public:
  struct Problem {
    Row errors;         // Those that may be used, in ascending order.
    Weights weights;    // For each of those.
    Weights marginals;  // Likewise.
  };

  explicit Osd(const Arithmetic& arithmetic)
      : kernel_(arithmetic.kernel), tuning_(arithmetic.tuning) {}

  // `correction` comes out sorted. Returns false, with a best guess, if no set of those errors
  // explains the syndrome within the bound on the memory.
  bool solve(const ErrorModel& model, const Problem& problem, const BitSet& syndrome,
             std::vector<Error>& correction, Interrupt& interrupt);

 private:
  // An error is named by its place in the problem. The last column of each chunk is the residual.
  static constexpr uint32_t kErrorsPerChunk = kChunkColumns - 1;
  struct Chunk {
    size_t num_words() const { return (size_t{num_planes} * kPlaneRows + 63) / 64; }

    uint32_t first;  // In `order_`.
    uint32_t first_plane, num_planes;
    LaneMask dependent;
    LevelBlock changes;  // By column: its error's level.
  };
  struct alignas(16) Table {
    Level totals[16];
  };

  Row places_of(const Chunk& chunk) const {
    return Row(order_).subspan(chunk.first,
                               std::min<size_t>(kErrorsPerChunk, order_.size() - chunk.first));
  }
  void rank();
  void read_taken(std::vector<Error>& errors) const;
  bool eliminate(const ErrorModel& model, Interrupt& interrupt);
  void fill(const ErrorModel& model, Chunk& chunk);
  void add_column(const Chunk& chunk, uint32_t column, BitSet& rows) const;
  template <typename Visit>
  void for_each_pivot(Visit visit) const;  // Of `cycle_`.
  int change_of(uint32_t place) const {
    return problem_->weights[place] * (1 - 2 * is_taken_[place]);
  }
  void sweep(Interrupt& interrupt);
  void fill_table(size_t number);
  void switch_error(uint32_t place);
  bool take_any(Chunk& chunk, LaneMask columns, uint32_t partner, Interrupt& interrupt);

  const Kernel& kernel_;
  const Tuning& tuning_;
  const Problem* problem_ = nullptr;
  std::vector<uint8_t> ranks_;
  std::vector<uint32_t> order_;
  std::vector<uint8_t> is_taken_;
  std::vector<Level> levels_;  // By place: what switching it adds to the weight, roughly.
  BitSet residual_;
  Flags touched_;                 // By detector.
  std::vector<uint32_t> rows_;    // By detector, or kNone.
  Buffer<Detector> detectors_;    // By row.
  std::vector<uint32_t> pivots_;  // By row: a place, or the one after the last.
  std::vector<Error> columns_;
  Buffer<std::pair<Detector, uint32_t>> entries_;
  BitSet free_rows_, flips_, cycle_;
  Buffer<LevelBlock> planes_;
  Buffer<RowSum> sums_;
  std::vector<Chunk> chunks_;
  std::vector<Table> tables_;
  uint32_t num_residual_rows_ = 0;
  Level slack_ = 0;
};

}  // namespace sinter_peel
