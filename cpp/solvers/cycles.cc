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
  for (Error error : difference_) num_touches += model_.detectors[error].size();
  const std::span touches(touches_.room_for(num_touches), num_touches);
  uint32_t* holders = holders_.data();
  model_.detectors.for_each_in(difference_,
                               [holders, end = touches.data()](Detector d, uint32_t place) mutable {
                                 *end++ = {d, place, std::exchange(holders[d], place)};
                               });
  for (const Touch& touch : touches) holders[touch.detector] = kNone;
  size_t num_meetings = 0;
  for (const Touch touch : touches) {
    touches[num_meetings] = touch;
    num_meetings += touch.earlier != kNone;
  }
  for (const Touch& touch : touches.first(num_meetings)) places_.join(touch.earlier, touch.place);
  cycles_.clear();
  for (uint32_t i = 0; i < size; ++i) {
    const Error error = difference_[i];
    const uint32_t is_dropped = numbers_[i];
    numbers_[i] = static_cast<uint32_t>(cycles_.size());
    numbers_[i] = numbers_[places_.parent(i)];
    const Detector first = model_.detectors[error][0];
    if (numbers_[i] == cycles_.size()) cycles_.push_back({0, 0, 0, 0, kNone, first, first, 0, 0});
    Cycle& cycle = cycles_[numbers_[i]];
    cycle.change += weights[error] * (1 - 2 * static_cast<int>(is_dropped));
    cycle.label ^= model_.labels[error];
    cycle.hash += scramble(error);
    ++cycle.size;
    cycle.lowest = std::min(cycle.lowest, first);
    cycle.highest = std::max(cycle.highest, first);
    cycle.first_dropped = std::min(cycle.first_dropped, error | (is_dropped - 1));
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
