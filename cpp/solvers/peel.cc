#include "solvers/peel.h"

#include <cstring>

#include "base/as_vector.h"
#include "base/prefetch.h"
#include "base/row_set.h"

namespace sinter_peel {

Peeler::Peeler(const ErrorModel& model) : model_(model) {
  RowSet shapes;
  std::vector<Pattern> patterns;
  std::vector<uint32_t> shape;
  Error end = 0;
  for (Detector centre = 0; centre < model.num_detectors(); ++centre) {
    const Error begin = end;
    shape.clear();
    for (; end < model.num_errors() && model.detectors[end][0] == centre; ++end) {
      for (Detector d : model.detectors[end]) shape.push_back(d - centre);
    }
    const uint32_t number = shapes.add(shape);
    if (number == patterns.size()) patterns.push_back(add_pattern(centre, begin, end));
    entries_.push_back({patterns[number], begin});
  }
}

Peeler::Pattern Peeler::add_pattern(Detector centre, Error begin, Error end) {
  Pattern pattern{static_cast<uint32_t>(windows_.size()), 0,
                  static_cast<uint32_t>(candidates_.size())};
  std::vector<uint32_t> offsets;
  for (size_t size = kMaxSize; size > 0; --size) {
    for (Error error = begin; error < end; ++error) {
      const Row detectors = model_.detectors[error];
      if (detectors.size() != size) continue;
      const bool is_large = size > kUsualSize || detectors.back() - centre > UINT16_MAX;
      Candidate& candidate = candidates_.emplace_back(Candidate{error - begin, {is_large}});
      for (size_t i = 1; i < size; ++i) {
        offsets.push_back(detectors[i] - centre);
        if (i < kUsualSize) candidate.detectors[i] = static_cast<uint16_t>(offsets.back());
      }
    }
  }
  const size_t candidates_end = candidates_.size();
  do {
    candidates_.push_back({kNone, {}});
  } while (candidates_.size() % kCandidatesAtOnce != 0);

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

  overlays_.resize(candidates_.size() / kCandidatesAtOnce);
  for (size_t i = pattern.candidates_begin; i < candidates_end; ++i) {
    for (Detector d : model_.detectors[begin + candidates_[i].error].subspan(1)) {
      const auto place = std::ranges::lower_bound(offsets, d - centre) - offsets.begin();
      const uint64_t bit = bits[static_cast<size_t>(place)];
      Overlays& block = overlays_[i / kCandidatesAtOnce];
      block.low[i % kCandidatesAtOnce] |= static_cast<uint32_t>(bit);
      block.high[i % kCandidatesAtOnce] |= static_cast<uint32_t>(bit >> 32);
    }
  }
  return pattern;
}

uint32_t Peeler::Overlays::fitting(uint64_t fired) const {
  static constexpr auto kBits = [] {
    std::array<uint32_t, kCandidatesAtOnce> bits{};
    for (size_t i = 0; i < bits.size(); ++i) bits[i] = 1u << i;
    return bits;
  }();
  const auto quiet_low = static_cast<uint32_t>(~fired),
             quiet_high = static_cast<uint32_t>(~fired >> 32);
  uint32_t all = 0;
  SINTER_PEEL_AS_VECTOR
  for (size_t i = 0; i < kCandidatesAtOnce; ++i)
    all |= kBits[i] & (((low[i] & quiet_low) | (high[i] & quiet_high)) == 0 ? UINT32_MAX : 0);
  return all;
}

void Peeler::peel(BitSet& residual, std::vector<Error>& correction) const {
  const auto* bytes = reinterpret_cast<const uint8_t*>(residual.words.data());
  if (entries_.size() > kMaxCachedDetectors) {
    residual.for_each([&](Detector d) { prefetch(&entries_[d]); });
  }
  residual.for_each([&](Detector centre) {
    const Entry& entry = entries_[centre];
    for (size_t i = 0; i < kCandidatesAtOnce; i += 4)
      prefetch(&candidates_[entry.pattern.candidates_begin + i]);
    uint64_t fired = 0;
    for (size_t i = entry.pattern.windows_begin; i < entry.pattern.windows_end;) {
      for (size_t step = 0; step < kWindowsAtOnce; ++step, ++i) {
        uint64_t word;
        std::memcpy(&word, bytes + centre / 8 + windows_[i].first_byte, sizeof word);
        fired |= (word >> (centre % 8)) & windows_[i].neighbours;
      }
    }
    uint32_t fitting = 0;
    for (size_t block = entry.pattern.candidates_begin - kCandidatesAtOnce;;
         fitting &= fitting - 1) {
      while (fitting == 0) {
        block += kCandidatesAtOnce;
        fitting = overlays_[block / kCandidatesAtOnce].fitting(fired);
      }
      const size_t i = block + lowest_bit(fitting);
      const Candidate& candidate = candidates_[i];
      if (candidate.error == kNone) return;
      const Error error = entry.first_error + candidate.error;
      const auto take = [&](const auto& detectors, Detector origin) {
        bool all_fired = true;
        for (size_t j = 1; j < detectors.size(); ++j) all_fired &= residual[origin + detectors[j]];
        if (!all_fired) return false;
        for (uint32_t offset : detectors) residual.reset(origin + offset);
        return true;
      };
      if (!(candidate.detectors[0] ? take(model_.detectors[error], 0)
                                   : take(candidate.detectors, centre)))
        continue;
      correction.push_back(error);
      return;
    }
  });
}

}  // namespace sinter_peel
