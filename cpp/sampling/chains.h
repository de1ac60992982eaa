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
  Chains(std::shared_ptr<Moves> moves, uint64_t num_steps, const RandomBits::Seed& seed)
      : moves_(std::move(moves)), num_steps_(num_steps), random_(seed) {}

  // Starts a chain from each failing set. Each makes the same number of steps, whatever they cost:
  // stopping at a number of decodes would favour the sets whose moves need them.
  void start(const ErrorSets& sets);

  // The sets that need a verdict. There are none once every chain has ended.
  const ErrorSets& advance(Interrupt& interrupt);
  void answer(std::span<const bool> fails);

  ErrorSets sets() const;

 private:
  struct Chain {
    std::vector<Error> set;
    uint64_t hash, steps_done = 0;
  };
  struct Verdict {
    uint64_t hash = 0;
    std::optional<bool> fails;
  };

  bool run_until_in_doubt(Chain& chain, Interrupt& interrupt);
  Verdict& remembered(uint64_t hash) { return verdicts_[hash % verdicts_.size()]; }

  std::shared_ptr<Moves> moves_;
  uint64_t num_steps_;
  RandomBits random_;
  std::vector<Chain> chains_;
  std::vector<Verdict> verdicts_{1 << 16};  // At low noise, the same few sets keep coming up.
  std::vector<Error> proposal_;
  ErrorSets asked_;
  std::vector<uint32_t> askers_;
};

}  // namespace sinter_peel
