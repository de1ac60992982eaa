#include "solvers/star_index.h"

#include "base/prefetch.h"

namespace sinter_peel {

bool StarIndex::suits(const FaultModel& model) {
  constexpr size_t kMaxDegree = 1024, kMaxPairs = size_t{1} << 28;
  size_t num_pairs = 0;
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    const size_t size = model.detectors[fault].size();
    num_pairs += size * size;
  }
  for (Detector d = 0; d < model.num_detectors(); ++d) {
    if (model.faults[d].size() > kMaxDegree) return false;
  }
  return num_pairs <= kMaxPairs;
}

StarIndex::StarIndex(const FaultModel& model, Interrupt& interrupt)
    : edges_(model.faults.items.data()), first_stars_(model.num_detectors(), kNone) {
  for (Detector centre = 0; centre < model.num_detectors(); ++centre) {
    std::ranges::copy_if(model.faults[centre], std::back_inserter(large_faults_.items),
                         [&](Fault f) { return model.detectors[f].size() > kMaxFaultSize; });
    large_faults_.end_row();
  }
  SeenMembers seen;
  model.covered.for_each([&](Detector centre) {
    interrupt.spend(16 * model.faults[centre].size());
    first_stars_[centre] = static_cast<uint32_t>(stars_.size());
    const uint32_t end = model.faults.starts[centre + 1];
    for (uint32_t edge = model.faults.starts[centre]; edge < end; edge += 64) {
      stars_.push_back(make_star(model, centre, edge, std::min(edge + 64, end), seen));
      if (edge + 64 < end) stars_.back().next = static_cast<uint32_t>(stars_.size());
    }
  });
}

void StarIndex::prefetch_stars(Row centres) const {
  if (first_stars_.size() <= kMaxCachedDetectors) return;
  for (Detector d : centres) prefetch(&stars_[first_stars_[d]]);
  for (Detector d : centres) {
    const Star& star = stars_[first_stars_[d]];
    for (uint32_t i = star.words_begin; i < star.words_end; i += 4) prefetch(&words_[i]);
    prefetch(edges_ + star.first_edge);
  }
}

Star StarIndex::make_star(const FaultModel& model, Detector centre, uint32_t first_edge,
                          uint32_t end_edge, SeenMembers& seen) {
  Star star{{}, first_edge, static_cast<uint32_t>(words_.size()), 0, kNone};
  star.sizes.fill(UINT64_MAX);
  std::vector<std::pair<Detector, uint64_t>> memberships;
  for (uint32_t edge = first_edge; edge < end_edge; ++edge) {
    const uint64_t bit = uint64_t{1} << (edge - first_edge);
    const Row detectors = model.detectors[edges_[edge]];
    if (detectors.size() > kMaxFaultSize) continue;
    for (size_t digit = 0; digit < star.sizes.size(); ++digit) {
      if ((((detectors.size() - 1) >> digit) & 1) == 0) star.sizes[digit] ^= bit;
    }
    for (Detector d : detectors) {
      if (d != centre) memberships.emplace_back(d, bit);
    }
  }
  std::ranges::sort(memberships);
  std::vector<uint64_t> members;
  Detector previous = kNone;
  for (const auto& [neighbour, bit] : memberships) {
    if (neighbour / 64 != previous / 64) {
      words_.push_back({0, neighbour / 64, static_cast<uint32_t>(members.size())});
    }
    if (neighbour != previous) members.push_back(0);
    words_.back().neighbours |= uint64_t{1} << (neighbour % 64);
    members.back() |= bit;
    previous = neighbour;
  }
  star.words_end = static_cast<uint32_t>(words_.size());
  // The rounds of a circuit repeat, so sharing equal lists keeps the index in cache.
  const auto [entry, is_new] = seen.emplace(members, static_cast<uint32_t>(members_.size()));
  if (is_new) members_.insert(members_.end(), members.begin(), members.end());
  for (uint32_t i = star.words_begin; i < star.words_end; ++i) {
    words_[i].first_member += entry->second;
  }
  return star;
}

}  // namespace sinter_peel
