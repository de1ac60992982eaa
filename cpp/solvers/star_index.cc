#include "solvers/star_index.h"

namespace sinter_peel {

bool StarIndex::suits(const ErrorModel& model) {
  constexpr size_t kMaxDegree = 1024, kMaxPairs = size_t{1} << 28;
  size_t num_pairs = 0;
  for (Error error = 0; error < model.num_errors(); ++error) {
    const size_t size = model.detectors[error].size();
    num_pairs += size * size;
  }
  for (Detector d = 0; d < model.num_detectors(); ++d) {
    if (model.errors[d].size() > kMaxDegree) return false;
  }
  return num_pairs <= kMaxPairs;
}

StarIndex::StarIndex(const ErrorModel& model, Interrupt& interrupt)
    : edges_(model.errors.items.data()), stars_(model.num_detectors()) {
  Seen seen;
  model.covered.for_each([&](Detector centre) {
    interrupt.spend(16 * model.errors[centre].size());
    const uint32_t end = model.errors.starts[centre + 1];
    for (uint32_t edge = model.errors.starts[centre], place = centre; place != kNone;) {
      const Range edges{edge, std::min<uint32_t>(edge + kStarSize, end)};
      Star star = make_star(model, centre, edges, seen);
      if ((edge = edges.end) < end) {
        star.next = static_cast<uint32_t>(stars_.size());
        stars_.emplace_back();
      }
      stars_[place] = star;
      place = star.next;
    }
  });
}

StarIndex::Star StarIndex::make_star(const ErrorModel& model, Detector centre, Range edges,
                                     Seen& seen) {
  Star star{edges.begin, edges.size(), static_cast<uint32_t>(words_.size()), 0, 0, kNone};
  Balances shape{};
  std::vector<std::pair<Detector, uint64_t>> memberships;
  for (uint32_t i = 0; i < edges.size(); ++i) {
    const uint64_t bit = uint64_t{1} << i;
    const Row detectors = model.detectors[edges_[edges.begin + i]];
    shape[i] = static_cast<int8_t>(std::min<int>(INT8_MAX, static_cast<int>(detectors.size()) - 2));
    if (detectors.size() > kMaxErrorSize) continue;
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
  star.shape = seen.shapes.emplace(shape, static_cast<uint32_t>(shapes_.size())).first->second;
  if (star.shape == shapes_.size()) shapes_.push_back(shape);
  const auto [entry, is_new] =
      seen.members.emplace(members, static_cast<uint32_t>(members_.size()));
  if (is_new) members_.insert(members_.end(), members.begin(), members.end());
  for (uint32_t i = star.words_begin; i < star.words_end; ++i) {
    words_[i].first_member += entry->second;
  }
  return star;
}

}  // namespace sinter_peel
