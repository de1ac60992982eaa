#pragma once

#include <optional>
#include <span>
#include <vector>

#include "sampling/moves.h"

namespace sinter_peel {

// Markov chains over the error sets on which a decoder fails. The caller decodes: each chain runs
// until it needs a verdict, so that the decoder gets one batch for them all.
//
//   chains.start(...);
//   while (chains.advance(interrupt).size() > 0) chains.answer(whether each of those fails);
class Chains {
 public:
  explicit Chains(const RandomBits::Seed& seed) : random_(seed), verdicts_(1 << 16) {}

  // Starts a chain from each failing set. Each makes the same number of steps, whatever they cost:
  // stopping at a number of decodes would favour the sets whose moves need them.
  // Verdicts are remembered, so every `model` must be of one table.
  void start(std::shared_ptr<const Neighbourhoods> model, const ErrorSets& sets, uint64_t num_steps,
             uint32_t num_snapshots);

  // The sets that need a verdict. There are none once every chain has ended.
  const ErrorSets& advance(Interrupt& interrupt);
  void answer(std::span<const bool> fails);

  // For each chain in turn, its sets at even intervals over the second half of its steps. A chain
  // that was cut short repeats its last set.
  ErrorSets snapshots() const;

 private:
  struct Chain {
    std::vector<Error> set;
    uint64_t hash, steps_done = 0;
    ErrorSets snapshots;
  };
  struct Verdict {
    uint64_t hash = 0;
    std::optional<bool> fails;
  };

  bool run_until_in_doubt(Chain& chain, Interrupt& interrupt);
  Verdict& remembered(uint64_t hash) { return verdicts_[hash % verdicts_.size()]; }

  std::shared_ptr<const Neighbourhoods> model_;
  RandomBits random_;
  std::optional<Moves> moves_;
  std::vector<Chain> chains_;
  std::vector<uint64_t> snapshot_steps_;
  std::vector<Verdict> verdicts_;  // At low noise, the same few subsets come up again and again.
  std::vector<Error> proposal_;
  ErrorSets asked_;
  std::vector<uint32_t> askers_;
};

}  // namespace sinter_peel
