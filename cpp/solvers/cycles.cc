#include "solvers/cycles.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {

// A merge without branches, which would be taken at random.
void Cycles::subtract(Row from, Row to) {
  difference_.resize(from.size() + to.size());
  numbers_.resize(difference_.size());
  size_t i = 0, j = 0, size = 0;
  while (i < from.size() && j < to.size()) {
    const Error old = from[i], fresh = to[j];
    difference_[size] = std::min(old, fresh);
    numbers_[size] = old < fresh;
    size += old != fresh;
    i += old <= fresh;
    j += fresh <= old;
  }
  for (const Error error : i < from.size() ? from.subspan(i) : to.subspan(j)) {
    difference_[size] = error;
    numbers_[size++] = i < from.size();
  }
  difference_.resize(size);
}

std::span<const Cycles::Cycle> Cycles::find(Row from, Row to, Weights weights) {
  subtract(from, to);
  const auto size = static_cast<uint32_t>(difference_.size());
  places_.reset(size);
  size_t num_touches = 0;
  for (uint32_t i = 0; i < size; ++i) {
    const Row detectors = model_.detectors[difference_[i]];
    if (touches_.size() < num_touches + detectors.size())
      touches_.resize(2 * (num_touches + detectors.size()));
    for (Detector d : detectors) touches_[num_touches++] = {d, i, std::exchange(holders_[d], i)};
  }
  size_t num_meetings = 0;
  for (const Touch touch : std::span(touches_).first(num_touches)) {
    holders_[touch.detector] = kNone;
    touches_[num_meetings] = touch;
    num_meetings += touch.earlier != kNone;
  }
  for (const Touch& touch : std::span(touches_).first(num_meetings))
    places_.join(touch.earlier, touch.place);
  cycles_.clear();
  for (uint32_t i = 0; i < size; ++i) {
    const Error error = difference_[i];
    const bool is_dropped = numbers_[i] != 0;
    const uint32_t root = places_.find(i);
    numbers_[i] = root < i ? numbers_[root] : static_cast<uint32_t>(cycles_.size());
    if (root == i) cycles_.push_back({0, 0, 0, 0, kNone, kNone, 0, 0, 0});
    Cycle& cycle = cycles_[numbers_[i]];
    cycle.change += is_dropped ? -weights[error] : weights[error];
    cycle.label ^= model_.labels[error];
    cycle.hash += scramble(error);
    ++cycle.size;
    cycle.lowest = std::min(cycle.lowest, model_.detectors[error][0]);
    cycle.highest = std::max(cycle.highest, model_.detectors[error][0]);
    cycle.first_dropped = std::min(cycle.first_dropped, is_dropped ? error : kNone);
  }
  return cycles_;
}

void Cycles::count_detectors(const BitSet& from, const BitSet& to) {
  for (uint32_t i = 0; i < difference_.size(); ++i) {
    Cycle& cycle = cycles_[numbers_[i]];
    for (Detector d : model_.detectors[difference_[i]]) {
      if (from[d] == to[d] || std::exchange(holders_[d], i) != kNone) continue;
      ++(from[d] ? cycle.mended : cycle.broken);
    }
  }
  for (Error error : difference_) {
    for (Detector d : model_.detectors[error]) holders_[d] = kNone;
  }
}

}  // namespace sinter_peel
