#include "solvers/matching/sides.h"

#include <utility>

namespace sinter_peel {

// An edge's side is the label of the path that leads to it from the root of a spanning tree.
Sides::Sides(const Edges& edges, uint32_t num_detectors, Interrupt& interrupt)
    : part_of(num_detectors, kNone), side_of(edges.size(), kNone) {
  constexpr size_t kMostSides = 8;  // Each costs a matching.
  const matching::Graph plain(edges.detectors, num_detectors);
  std::vector<Detector> queue;
  std::vector<uint64_t> paths(num_detectors), labels;

  std::vector<std::pair<Detector, Error>> exits;
  BitSet is_seen(num_detectors);
  for (Detector root = 0; root < num_detectors; ++root) {
    if (is_seen[root]) continue;
    is_seen.set(root);
    Part part;
    exits.clear();
    queue.assign(1, root);
    for (size_t i = 0; i < queue.size(); ++i) {
      const Range arcs = plain.arcs_of(queue[i]);
      interrupt.spend(arcs.size());
      for (const auto [to, edge] : std::span(plain.arcs() + arcs.begin, arcs.size())) {
        if (!edges.usual[edge]) continue;
        const uint64_t path = paths[queue[i]] ^ edges.labels[edge];
        if (to == plain.boundary()) {
          exits.emplace_back(queue[i], edge);
        } else if (is_seen[to]) {
          has_only_strings &= paths[to] == path;
        } else {
          paths[to] = path;
          is_seen.set(to);
          queue.push_back(to);
        }
      }
    }

    std::ranges::sort(exits);
    labels.clear();
    for (size_t i = 0; i < exits.size() && labels.size() <= kMostSides; ++i) {
      const auto [d, edge] = exits[i];
      const uint64_t label = paths[d] ^ edges.labels[edge];
      const auto place = static_cast<uint32_t>(std::ranges::find(labels, label) - labels.begin());
      if (place == labels.size()) labels.push_back(label);
      side_of[edge] = num_sides + place;
      if (i > 0 && side_of[exits[i - 1].second] != side_of[edge])
        part.span = std::max(part.span, d - exits[i - 1].first);
    }
    if (labels.size() < 2 || labels.size() > kMostSides) {
      has_only_strings &= labels.size() < 2;
      for (const auto& [d, edge] : exits) side_of[edge] = kNone;
      continue;
    }
    part.sides = {num_sides, num_sides + static_cast<uint32_t>(labels.size())};
    num_sides = part.sides.end;
    for (Detector d : queue) part_of[d] = static_cast<uint32_t>(parts.size());

    parts.push_back(part);
  }

  SparseRows rows;
  for (Error edge = 0; edge < edges.size(); ++edge) {
    if (edges.usual[edge]) std::ranges::copy(edges.detectors[edge], std::back_inserter(rows.items));
    if (side_of[edge] != kNone) rows.items.push_back(num_detectors + side_of[edge]);
    rows.end_row();
  }
  for (Detector side = num_detectors; side < num_detectors + num_sides; ++side)
    rows.add_row({&side, 1});
  graph.emplace(rows, num_detectors + num_sides);
}

}  // namespace sinter_peel
