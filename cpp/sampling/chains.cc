#include "sampling/chains.h"

#include <stdexcept>

namespace sinter_peel {

void Chains::start(const ErrorSets& sets) {
  const std::vector<double>& rates = moves_->noise().rates();
  for (Error f : sets.items) {
    if (rates.at(f) == 0) throw std::invalid_argument("A set has a fault that cannot happen.");
  }
  chains_.clear();
  askers_.clear();
  asked_.truncate(0);
  for (size_t i = 0; i < sets.size(); ++i) {
    chains_.push_back({{sets[i].begin(), sets[i].end()}, moves_->hash(sets[i]), 0});
  }
}

const ErrorSets& Chains::advance(Interrupt& interrupt) {
  askers_.clear();
  asked_.truncate(0);
  for (uint32_t i = 0; i < chains_.size(); ++i) {
    if (!run_until_in_doubt(chains_[i], interrupt)) continue;
    askers_.push_back(i);
    asked_.add_row(proposal_);
  }
  return asked_;
}

bool Chains::run_until_in_doubt(Chain& chain, Interrupt& interrupt) {
  while (chain.steps_done < num_steps_) {
    ++chain.steps_done;
    interrupt.spend(8 * chain.set.size() + 8);
    if (!moves_->propose(chain.set, proposal_, num_steps_, random_)) continue;
    // Moves do not keep the order, so no chain enters or leaves a set in which it matters.
    if (moves_->has_clash(proposal_) || moves_->has_clash(chain.set)) continue;
    const uint64_t hash = moves_->hash(proposal_);
    if (hash != chain.hash) {
      const Verdict& known = remembered(hash);
      if (known.hash != hash || !known.fails.has_value()) return true;
      if (!*known.fails) continue;
    }
    chain.set.swap(proposal_);
    chain.hash = hash;
  }
  return false;
}

void Chains::answer(std::span<const bool> fails) {
  if (fails.size() != askers_.size()) throw std::invalid_argument("Each set needs one verdict.");
  for (size_t i = 0; i < fails.size(); ++i) {
    const uint64_t hash = moves_->hash(asked_[i]);
    remembered(hash) = {hash, fails[i]};
    if (!fails[i]) continue;
    Chain& chain = chains_[askers_[i]];
    chain.set.assign(asked_[i].begin(), asked_[i].end());
    chain.hash = hash;
  }
}

ErrorSets Chains::sets() const {
  ErrorSets all;
  for (const Chain& chain : chains_) all.add_row(chain.set);
  return all;
}

}  // namespace sinter_peel
