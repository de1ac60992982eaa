#include "solvers/clusters.h"

#include <climits>

namespace sinter_peel {

void ClusterSearch::clear_residual(Draft& draft, int max_size, Interrupt& interrupt) {
  draft_ = &draft;
  max_size_ = max_size;
  seeds_.clear();
  draft.residual.for_each([&](Detector d) { seeds_.push_back(d); });
  stars_.prefetch_stars(seeds_);
  for (Detector seed : seeds_) {
    if (!draft.residual[seed]) continue;
    best_size_ = 0;
    best_score_ = max_size < kMaxSize ? settings_.least_pair_score : INT_MIN;
    nodes_left_ = settings_.max_nodes;
    branch(seed, 0, {}, 0, 0);
    interrupt.spend(32 * static_cast<size_t>(settings_.max_nodes - nodes_left_));
    for (int i = 0; i < best_size_; ++i) draft.toggle(best_path_[static_cast<size_t>(i)]);
  }
}

void ClusterSearch::branch(Detector centre, int depth, const Wrong& wrong, int cleared,
                           int weight) {
  if (--nodes_left_ < 0) return;
  const bool is_last = depth + 1 == max_size_;
  const Fault owner = is_last ? kNone : draft_->owner(centre);
  stars_.scan(centre, draft_->residual, [&](const Fault* faults, const Overlap& overlap) {
    const uint64_t promising = is_last ? overlap.none_outside()
                                       : overlap.at_most_one_outside() |
                                             (overlap.at_most_two_outside() & overlap.touching);
    for_each_bit(promising, [&](uint32_t i) {
      if (faults[i] != owner) try_fault(faults[i], depth, wrong, cleared, weight);
    });
  });
  if (owner != kNone) try_fault(owner, depth, wrong, cleared, weight);
}

void ClusterSearch::try_fault(Fault fault, int depth, const Wrong& wrong, int cleared, int weight) {
  const auto path_end = path_.begin() + depth;
  if (std::find(path_.begin(), path_end, fault) != path_end) return;
  *path_end = fault;
  weight += draft_->is_taken(fault) ? -model_.weights[fault] : model_.weights[fault];

  BitSet& residual = draft_->residual;
  const Row detectors = model_.detectors[fault];
  Wrong next = wrong;
  for (Detector d : detectors) {
    if (!residual[d]) {
      if (next.size == next.detectors.size()) return;
      next.detectors[next.size++] = d;
      --cleared;
      continue;
    }
    ++cleared;
    for (size_t i = 0; i < next.size; ++i) {
      if (next.detectors[i] == d) next.detectors[i] = next.detectors[--next.size];
    }
  }

  if (next.size == 0) {
    const int score = settings_.detector_reward * cleared - weight;
    if (score <= best_score_) return;
    best_score_ = score;
    best_size_ = depth + 1;
    best_path_ = path_;
  } else if (depth + 1 < max_size_ && next.size < next.detectors.size()) {
    for (Detector d : detectors) residual.flip(d);
    branch(next.detectors[0], depth + 1, next, cleared, weight);
    for (Detector d : detectors) residual.flip(d);
  }
}

}  // namespace sinter_peel
