#pragma once

#include "base/buffer.h"
#include "base/packed_shots.h"
#include "solvers/kernels/kernel.h"
#include "solvers/peel.h"

namespace sinter_peel {

// One thread's peeling. Where many shots of a batch come to it, it peels a whole block of them at
// once, with a shot in each bit. A shot gets the same errors either way.
class BlockPeeler {
 public:
  BlockPeeler(const ErrorModel& model, const Peeler& peeler, const Kernel& kernel)
      : model_(model), peeler_(peeler), kernel_(kernel) {}

  void begin(const Shots* shots);  // Before each batch. With none, it peels one shot at a time.

  // `residual` gets a word after the last of `events`.
  void peel(size_t shot, const BitSet& events, uint32_t num_events, BitSet& residual,
            std::vector<Error>& correction);

 private:
  bool has_block_for(size_t shot, uint32_t num_events);
  void list_steps();
  void read_block();
  void peel_block();

  const ErrorModel& model_;
  const Peeler& peeler_;
  const Kernel& kernel_;
  const Shots* shots_ = nullptr;
  size_t first_ = 0;       // The block's first shot.
  size_t num_events_ = 0;  // Of its shots that have come so far.
  bool is_peeled_ = false;

  std::vector<uint32_t> step_starts_, taken_;
  std::vector<PeelStep> steps_;
  // By detector while peeling. Before and after, each 64 of them hold one word of every shot,
  // in order.
  std::vector<ShotRow> rows_;
  std::vector<ShotRow> takers_;
  Buffer<PeelHit> hits_;
  SparseRows corrections_;  // By shot of the block.
};

}  // namespace sinter_peel
