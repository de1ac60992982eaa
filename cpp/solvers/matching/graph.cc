#include "solvers/matching/graph.h"

#include <numeric>
#include <stdexcept>

#include "base/hash.h"

namespace sinter_peel {

Length length_of(double nats) {
  constexpr double kMaxNats = 100;
  return nats > 0 ? 2 * static_cast<Length>(std::min(nats, kMaxNats) * kLengthPerNat / 2 + 0.5) : 0;
}

Label label_of_observable(Observable observable) {
  return observable < 64 ? Label{1} << observable : scramble(observable);
}

MatchingGraph::MatchingGraph(const ErrorTable& edges)
    : boundary_(edges.num_detectors), num_edges_(edges.num_errors()), starts_(boundary_ + 3) {
  for (Error edge = 0; edge < num_edges_; ++edge) {
    const Row ends = edges.detectors[edge];
    if (ends.empty() || ends.size() > 2) {
      throw std::invalid_argument("An edge needs one or two detectors.");
    }
    ++starts_[(ends.size() == 2 ? ends[1] : boundary_) + 2];
    if (ends.size() == 2) ++starts_[ends[0] + 2];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  arcs_.resize(starts_.back());
  for (Error edge = 0; edge < num_edges_; ++edge) {
    const Row ends = edges.detectors[edge];
    Label label = 0;
    for (Observable observable : edges.observables[edge]) label ^= label_of_observable(observable);
    arcs_[starts_[(ends.size() == 2 ? ends[1] : boundary_) + 1]++] = {ends[0], edge, label};
    if (ends.size() == 2) arcs_[starts_[ends[0] + 1]++] = {ends[1], edge, label};
  }
  find_parts(edges);
}

void MatchingGraph::find_parts(const ErrorTable& edges) {
  part_of_.assign(boundary_, kNone);
  tree_labels_.assign(boundary_ + 1, 0);
  std::vector<Detector> queue;
  const auto grow_tree = [&](Detector root, Label label) {
    if (part_of_[root] != kNone) return;
    part_of_[root] = static_cast<uint32_t>(parts_.size());
    tree_labels_[root] = label;
    parts_.emplace_back();
    queue.assign(1, root);
    for (size_t next = 0; next < queue.size(); ++next) {
      for (const Arc& arc : arcs(queue[next])) {
        if (part_of_[arc.to] != kNone) continue;
        part_of_[arc.to] = part_of_[root];
        tree_labels_[arc.to] = tree_labels_[queue[next]] ^ arc.label;
        queue.push_back(arc.to);
      }
    }
  };
  for (const Arc& arc : arcs(boundary_)) grow_tree(arc.to, arc.label);
  for (Detector detector : edges.detectors.items) grow_tree(detector, 0);

  for (Detector from = 0; from <= boundary_; ++from) {
    bool is_on_seam = false;
    for (uint32_t i = starts_[from]; i < starts_[from + 1]; ++i) {
      arcs_[i].label ^= tree_labels_[from] ^ tree_labels_[arcs_[i].to];
      is_on_seam |= from < arcs_[i].to && arcs_[i].label != 0;
    }
    if (is_on_seam) parts_[part_of_[from]].seam.push_back(from);
  }
}

}  // namespace sinter_peel
