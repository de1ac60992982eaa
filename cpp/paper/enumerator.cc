#include "paper/enumerator.h"

#include <algorithm>
#include <array>

#include "base/hash.h"

namespace sinter_peel::paper {
namespace {

// Linear over GF(2), so that a pair can be tested with one XOR.
uint64_t fingerprint(Row detectors) {
  uint64_t sum = 0;
  for (Detector detector : detectors) sum ^= scramble(detector);
  return sum;
}

}  // namespace

Enumerator::Enumerator(const ErrorModel& model) : model_(model), overlaps_(model.num_errors()) {
  candidates_.reserve(model.num_errors());
  sum_.reserve(model.num_detectors());
}

bool Enumerator::explain(Row residual, std::vector<Error>& correction) {
  if (residual.size() > kMaxResidual) return false;
  rank_candidates(residual);
  if (candidates_.empty()) return false;
  const auto error_at = [&](size_t rank) { return static_cast<Error>(candidates_[rank]); };
  if (same_items(model_.detectors[error_at(0)], residual)) {
    correction.push_back(error_at(0));
    return true;
  }

  const uint64_t wanted = fingerprint(residual);
  std::array<uint64_t, kMaxCandidates> prints;
  std::array<Error, 2> best{kNone, kNone};
  for (size_t i = 0; i < candidates_.size(); ++i) {
    prints[i] = fingerprint(model_.detectors[error_at(i)]);
    for (size_t j = 0; j < i; ++j) {
      if ((prints[i] ^ prints[j]) != wanted) continue;
      const std::array pair{error_at(j), error_at(i)};
      if (best[0] != kNone && model_.weight_of(pair) >= model_.weight_of(best)) continue;
      xor_rows(model_.detectors[pair[0]], model_.detectors[pair[1]], sum_);
      if (same_items(sum_, residual)) best = pair;
    }
  }
  if (best[0] == kNone) return false;
  correction.insert(correction.end(), best.begin(), best.end());
  return true;
}

void Enumerator::rank_candidates(Row residual) {
  candidates_.clear();
  for (Detector detector : residual) {
    for (Error error : model_.errors[detector]) {
      if (overlaps_[error]++ == 0) candidates_.push_back(error);
    }
  }
  for (uint64_t& candidate : candidates_) {
    const auto error = static_cast<Error>(candidate);
    const uint64_t missed = kMaxResidual - overlaps_[error];
    const uint64_t others =
        std::min<size_t>(model_.detectors[error].size() - overlaps_[error], 255);
    const auto weight = static_cast<uint64_t>(model_.weights[error]);
    candidate |= missed << 56 | others << 48 | weight << 32;
    overlaps_[error] = 0;
  }
  if (candidates_.size() > kMaxCandidates) {
    std::ranges::nth_element(candidates_, candidates_.begin() + kMaxCandidates);
    candidates_.resize(kMaxCandidates);
  }
  std::ranges::sort(candidates_);
}

}  // namespace sinter_peel::paper
