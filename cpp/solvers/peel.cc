#include "solvers/peel.h"

#include <cstring>

#include "base/prefetch.h"
#include "base/row_set.h"
#include "solvers/draft.h"

namespace sinter_peel {

Peeler::Peeler(const FaultModel& model) {
  RowSet shapes;
  std::vector<Pattern> patterns;
  std::vector<uint32_t> shape;
  Fault end = 0;
  for (Detector centre = 0; centre < model.num_detectors(); ++centre) {
    const Fault begin = end;
    shape.clear();
    for (; end < model.num_faults() && model.detectors[end][0] == centre; ++end) {
      for (Detector d : model.detectors[end]) shape.push_back(d - centre);
    }
    const uint32_t number = shapes.add(shape);
    if (number == patterns.size()) patterns.push_back(add_pattern(model, centre, begin, end));
    entries_.push_back({patterns[number], begin});
  }
}

Peeler::Pattern Peeler::add_pattern(const FaultModel& model, Detector centre, Fault begin,
                                    Fault end) {
  Pattern pattern{static_cast<uint32_t>(windows_.size()), 0,
                  static_cast<uint32_t>(candidates_.size())};
  std::vector<uint32_t> offsets;
  for (size_t size = kMaxSize; size > 0; --size) {
    for (Fault fault = begin; fault < end; ++fault) {
      if (model.detectors[fault].size() != size) continue;
      Candidate& candidate = candidates_.emplace_back(Candidate{fault - begin, {}});
      std::ranges::transform(model.detectors[fault], candidate.detectors.begin(),
                             [&](Detector d) { return d - centre; });
      offsets.insert(offsets.end(), candidate.detectors.begin() + 1,
                     candidate.detectors.begin() + static_cast<ptrdiff_t>(size));
    }
  }
  candidates_.push_back({kNone, {}});

  std::ranges::sort(offsets);
  std::vector<uint64_t> bits;
  for (uint32_t offset : offsets) {
    if (bits.empty() || offset >= windows_.back().first_byte * 8 + kWindowBits) {
      windows_.push_back({0, offset / 8});
    }
    bits.push_back(uint64_t{1} << (offset - windows_.back().first_byte * 8));
    windows_.back().neighbours |= bits.back();
  }
  while (windows_.size() % kWindowsAtOnce != 0) windows_.push_back({0, 0});
  pattern.windows_end = static_cast<uint32_t>(windows_.size());

  overlays_.resize(candidates_.size());
  for (size_t i = pattern.candidates_begin; i < candidates_.size(); ++i) {
    for (uint32_t offset : candidates_[i].detectors) {
      if (offset == 0) continue;
      overlays_[i] |=
          bits[static_cast<size_t>(std::ranges::lower_bound(offsets, offset) - offsets.begin())];
    }
  }
  return pattern;
}

void Peeler::peel(Draft& draft) const {
  const BitSet& residual = draft.residual;
  const auto* bytes = reinterpret_cast<const uint8_t*>(residual.words.data());
  if (entries_.size() > kMaxCachedDetectors) {
    residual.for_each([&](Detector d) { prefetch(&entries_[d]); });
  }
  residual.for_each([&](Detector centre) {
    const Entry& entry = entries_[centre];
    uint64_t fired = 0;
    for (size_t i = entry.pattern.windows_begin; i < entry.pattern.windows_end;) {
      for (size_t step = 0; step < kWindowsAtOnce; ++step, ++i) {
        uint64_t word;
        std::memcpy(&word, bytes + centre / 8 + windows_[i].first_byte, sizeof word);
        fired |= (word >> (centre % 8)) & windows_[i].neighbours;
      }
    }
    for (size_t i = entry.pattern.candidates_begin;; ++i) {
      if ((overlays_[i] & ~fired) != 0) continue;
      const Candidate& candidate = candidates_[i];
      if (candidate.fault == kNone) return;
      bool all_fired = true;
      for (size_t j = 1; j < kMaxSize; ++j) all_fired &= residual[centre + candidate.detectors[j]];
      if (!all_fired) continue;
      draft.take_lone(entry.first_fault + candidate.fault, centre, candidate.detectors);
      return;
    }
  });
}

}  // namespace sinter_peel
