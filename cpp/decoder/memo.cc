#include "decoder/memo.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {

void Memo::begin(uint64_t edition, Goal goal) {
  const std::pair terms(edition, goal);
  if (std::exchange(terms_, terms) == terms) return;
  entries_.clear();
  num_kept_ = 0;
}

bool Memo::recall(Shot& shot) const {
  if (shot.states[0].num_events + shot.states[1].num_events > kMostEvents) return false;
  for (const BasisState& state : shot.states)
    state.events.for_each([&](Detector d) { shot.key ^= scramble(d + uint64_t{1}); });
  if (entries_.empty() || shot.key == 0) return false;
  const Entry& entry = entries_[shot.key & (entries_.size() - 1)];
  if (entry.key != shot.key) return false;
  const Error* errors = entry.errors.data();
  for (size_t basis = 0; basis < 2; errors += entry.sizes[basis++]) {
    shot.states[basis].correction.assign(errors, errors + entry.sizes[basis]);
    shot.states[basis].stage = entry.stages[basis];
  }
  shot.evidence = entry.evidence;
  shot.is_joined = entry.is_joined;
  shot.needed[1] = entry.needs_second;
  return true;
}

// The table grows with its use, so that a decoder for a few shots stays cheap.
void Memo::keep(const Shot& shot) {
  const auto [first, second] = shot.corrections();
  if (shot.key == 0 || first.size() + second.size() > Entry().errors.size()) return;
  if (4 * num_kept_++ >= entries_.size() && entries_.size() < kMostSlots) {
    std::vector<Entry> larger(std::max(kFirstSlots, 4 * entries_.size()));
    for (const Entry& entry : entries_) {
      if (entry.key != 0) larger[entry.key & (larger.size() - 1)] = entry;
    }
    entries_.swap(larger);
  }
  Entry& entry = entries_[shot.key & (entries_.size() - 1)];
  entry = {shot.key,
           shot.evidence,
           {shot.states[0].stage, shot.states[1].stage},
           {static_cast<uint8_t>(first.size()), static_cast<uint8_t>(second.size())},
           shot.is_joined,
           shot.needed[1],
           {}};
  std::ranges::copy(second, std::ranges::copy(first, entry.errors.begin()).out);
}

}  // namespace sinter_peel
