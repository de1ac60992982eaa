#pragma once

#include "policy/inspector.h"

namespace sinter_peel {

// Sets the budget of each round of one search, and decides when it ends.
class Rounds {
 public:
  // `search` has its sides filled in. `num_events` is that of the whole shot.
  Rounds(Inspector& inspector, const Step& step, const Search& search, uint32_t num_events);

  Search::Opening opening() const;

  // To be asked before the first round and after each.
  std::optional<Search::Round> next();

  bool is_calm() const { return is_calm_; }  // Whether it saw no need for another round.
  Findings findings() const { return {0, search_.iterations(), num_rounds_}; }

 private:
  bool is_over();
  int calm_rounds_needed();
  bool has_doubtful_faults(Rival rival, int doubt);
  bool is_trusted();
  int num_wanted(int round) const;

  Inspector& inspector_;
  const Tuning& tuning_;
  const Step& step_;
  const Search& search_;
  const Budget& budget_;
  const uint32_t num_events_;
  const int distance_, patience_;
  int num_rounds_ = 0, num_calm_ = 0;
  bool is_calm_ = false, is_hopeless_ = false;
  std::optional<uint64_t> leader_;  // Before the latest round.
};

}  // namespace sinter_peel
