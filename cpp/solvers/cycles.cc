#include "solvers/cycles.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {

std::span<const Cycles::Cycle> Cycles::find(Row from, Row to, Weights weights) {
  xor_rows(from, to, difference_);
  const auto size = static_cast<uint32_t>(difference_.size());
  places_.reset(size);
  for (uint32_t i = 0; i < size; ++i) {
    for (Detector d : model_.detectors[difference_[i]]) {
      if (holders_[d] != kNone) places_.join(holders_[d], i);
      holders_[d] = i;
    }
  }
  cycles_.clear();
  numbers_.resize(size);
  auto next = from.begin();
  for (uint32_t i = 0; i < size; ++i) {
    const Fault fault = difference_[i];
    for (Detector d : model_.detectors[fault]) holders_[d] = kNone;
    const uint32_t root = places_.find(i);
    numbers_[i] = root < i ? numbers_[root] : static_cast<uint32_t>(cycles_.size());
    if (root == i) cycles_.push_back({0, 0, 0, 0, fault, kNone, 0, 0});
    while (next != from.end() && *next < fault) ++next;
    const bool is_dropped = next != from.end() && *next == fault;
    Cycle& cycle = cycles_[numbers_[i]];
    cycle.change += is_dropped ? -weights[fault] : weights[fault];
    cycle.label ^= model_.labels[fault];
    cycle.hash += scramble(fault);
    ++cycle.size;
    if (is_dropped) cycle.first_dropped = std::min(cycle.first_dropped, fault);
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
  for (Fault fault : difference_) {
    for (Detector d : model_.detectors[fault]) holders_[d] = kNone;
  }
}

}  // namespace sinter_peel
