#include "paper/peeler.h"

#include <algorithm>

namespace sinter_peel::paper {

Peeler::Peeler(const SparseRows& detectors_by_error, uint32_t num_detectors)
    : detectors_(detectors_by_error),
      is_fired_(num_detectors),
      num_holders_(num_detectors),
      active_(detectors_.size()),
      first_link_(num_detectors),
      links_(detectors_.items.size()) {
  std::vector<Detector> lowest;
  for (Error error = 0; error < detectors_.size(); ++error)
    lowest.push_back(detectors_[error].empty() ? kNone : detectors_[error][0]);
  listed_ = members_of(lowest, num_detectors);
  // The highest detector is the least likely to have fired along with the lowest.
  for (Error error : listed_.items) highest_.push_back(detectors_[error].back());
  // A count of holders falls to one at most once, and each error taken clears a detector.
  queue_.reserve(num_detectors);
  taken_.reserve(num_detectors);
  residual_.reserve(num_detectors);
}

bool Peeler::peel(Row fired, PeelMode mode, PeelRule rule) {
  taken_.clear();
  residual_.clear();
  for (Detector detector : fired) is_fired_[detector] = 1;
  find_active(fired);
  if (std::ranges::all_of(fired, [&](Detector detector) { return num_holders_[detector] == 1; })) {
    // The usual shot: the active errors tile the syndrome, and every variant takes them all.
    taken_.assign(active_.begin(), active_.begin() + num_active_);
    for (Detector detector : fired) is_fired_[detector] = 0;
  } else if (mode == PeelMode::kQueue) {
    take_in_turn(fired, rule);
  } else {
    while (take_together(rule) && mode == PeelMode::kBatch) {
    }
  }
  for (Detector detector : fired) {
    if (is_fired_[detector]) residual_.push_back(detector);
    is_fired_[detector] = 0;
    num_holders_[detector] = 0;
  }
  return residual_.empty();
}

bool Peeler::is_active(Error error) const {
  uint8_t all_fired = 1;
  for (Detector detector : detectors_[error]) all_fired &= is_fired_[detector];
  return all_fired;
}

bool Peeler::meets(Error error, PeelRule rule) const {
  const Row detectors = detectors_[error];
  size_t num_private = 0;
  for (Detector detector : detectors) num_private += num_holders_[detector] == 1;
  return rule == PeelRule::kAllPrivate ? num_private == detectors.size() : num_private > 0;
}

void Peeler::find_active(Row fired) {
  // Which errors pass is unpredictable, so both filters write first and count afterwards.
  uint32_t num_candidates = 0;
  for (Detector detector : fired) {
    for (uint32_t i = listed_.starts[detector], end = listed_.starts[detector + 1]; i < end; ++i) {
      active_[num_candidates] = listed_.items[i];
      num_candidates += is_fired_[highest_[i]];
    }
  }
  num_active_ = 0;
  for (uint32_t i = 0; i < num_candidates; ++i) {
    const Error error = active_[i];
    active_[num_active_] = error;
    num_active_ += is_active(error);
  }
  for (uint32_t slot = 0; slot < num_active_; ++slot) {
    for (Detector detector : detectors_[active_[slot]]) ++num_holders_[detector];
  }
}

bool Peeler::take_together(PeelRule rule) {
  const size_t num_before = taken_.size();
  for (uint32_t slot = 0; slot < num_active_; ++slot) {
    if (meets(active_[slot], rule)) taken_.push_back(active_[slot]);
  }
  for (size_t i = num_before; i < taken_.size(); ++i) {
    for (Detector detector : detectors_[taken_[i]]) is_fired_[detector] ^= 1;
  }
  uint32_t num_left = 0;
  for (uint32_t slot = 0; slot < num_active_; ++slot) {
    const Error error = active_[slot];
    if (is_active(error)) {
      active_[num_left++] = error;
    } else {
      for (Detector detector : detectors_[error]) --num_holders_[detector];
    }
  }
  num_active_ = num_left;
  return taken_.size() > num_before;
}

// The queue holds private detectors. Those that become private together join in ascending order.
void Peeler::take_in_turn(Row fired, PeelRule rule) {
  queue_.clear();
  for (Detector detector : fired) {
    first_link_[detector] = kNone;
    if (num_holders_[detector] == 1) queue_.push_back(detector);
  }
  uint32_t num_links = 0;
  for (uint32_t slot = 0; slot < num_active_; ++slot) {
    for (Detector detector : detectors_[active_[slot]]) {
      links_[num_links] = {slot, first_link_[detector]};
      first_link_[detector] = num_links++;
    }
  }
  for (size_t head = 0; head < queue_.size(); ++head) {
    if (num_holders_[queue_[head]] != 1) continue;
    uint32_t link = first_link_[queue_[head]];
    while (active_[links_[link].slot] == kNone) link = links_[link].next;
    const Error error = active_[links_[link].slot];
    if (rule == PeelRule::kAllPrivate && !meets(error, rule)) continue;

    taken_.push_back(error);
    const auto num_queued = static_cast<std::ptrdiff_t>(queue_.size());
    for (Detector detector : detectors_[error]) is_fired_[detector] = 0;
    for (Detector detector : detectors_[error]) retire_errors_on(detector);
    if (queue_.end() - queue_.begin() > num_queued + 1) {
      std::sort(queue_.begin() + num_queued, queue_.end());
    }
  }
}

void Peeler::retire_errors_on(Detector cleared) {
  if (num_holders_[cleared] == 0) return;
  for (uint32_t link = first_link_[cleared]; link != kNone; link = links_[link].next) {
    Error& error = active_[links_[link].slot];
    if (error == kNone) continue;
    for (Detector detector : detectors_[error]) {
      if (--num_holders_[detector] == 1 && is_fired_[detector]) queue_.push_back(detector);
    }
    error = kNone;
  }
}

}  // namespace sinter_peel::paper
