#include "model/detector_map.h"

#include <cstring>
#include <unordered_map>

#include "base/bit_set.h"
#include "base/hash.h"

namespace sinter_peel {
namespace {

// By detector: the XOR of its errors' hashes. Two sets are confused once in 2^64 times.
std::vector<uint64_t> hash_errors(const ErrorTable& table, Interrupt& interrupt) {
  std::vector<uint64_t> hashes(table.num_detectors);
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    for (Detector d : table.detectors[error]) hashes[d] ^= scramble(error);
  }
  return hashes;
}

}  // namespace

DetectorMap::DetectorMap(const ErrorTable& table, const ErrorTable& usual, Interrupt& interrupt) {
  const std::vector<uint64_t> all = hash_errors(table, interrupt);
  const std::vector<uint64_t> usuals = hash_errors(usual, interrupt);
  std::unordered_map<uint64_t, Detector> firsts;
  for (Detector d = 0; d < table.num_detectors; ++d)
    originals_.push_back(usuals[d] == 0 ? d : firsts.emplace(usuals[d], d).first->second);

  SparseRows errors, sources, dropped;
  usual.detectors.transpose_into(table.num_detectors, errors);
  std::vector<Detector> revealers(usual.num_errors(), kNone), sum;
  for (Detector d = 0; d < table.num_detectors; ++d) {
    if (errors[d].size() == 1) revealers[errors[d][0]] = originals_[d];
  }
  for (Detector d = 0; d < table.num_detectors; ++d) {
    interrupt.spend(1 + errors[d].size());
    sum.assign(1, d);
    if (originals_[d] != d) {
      sum.push_back(originals_[d]);
    } else if (errors[d].size() > 1) {
      for (Error error : errors[d]) {
        if (revealers[error] != kNone) sum.push_back(revealers[error]);
      }
    }
    uint64_t hash = 0;
    for (Detector source : sum) hash ^= all[source];
    (hash != 0 ? sources : dropped).add_row(sum);
    if (hash != 0) kept_.push_back(d);
  }
  for (uint32_t i = 0; i < dropped.size(); ++i) sources.add_row(dropped[i]);
  sources.transpose_into(table.num_detectors, targets_);
}

ErrorTable DetectorMap::apply(const ErrorTable& table, Interrupt& interrupt) const {
  const auto num_kept = static_cast<uint32_t>(kept_.size());
  ErrorTable mapped{num_kept, table.num_observables, {}, table.observables, table.probabilities};
  std::vector<Detector> row;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    row.clear();
    for (Detector d : table.detectors[error]) {
      for (Detector target : targets_[d]) {
        if (target < num_kept) row.push_back(target);
      }
    }
    cancel_pairs(row);
    mapped.detectors.add_row(row);
  }
  return mapped;
}

bool DetectorMap::apply(const uint8_t* shot, uint8_t* out) const {
  const size_t num_bytes = (num_given() + size_t{7}) / 8;
  std::fill_n(out, (kept_.size() + 7) / 8, uint8_t{0});
  uint64_t strays = 0;
  for (size_t byte = 0; byte < num_bytes; byte += 8) {
    uint64_t word = 0;
    if (byte + 8 <= num_bytes) {
      std::memcpy(&word, shot + byte, 8);
    } else {
      std::memcpy(&word, shot + byte, num_bytes - byte);
    }
    for_each_bit(word, [&](uint32_t bit) {
      if (8 * byte + bit >= num_given()) return;
      for (Detector target : targets_[8 * byte + bit]) {
        if (target < kept_.size()) {
          out[target / 8] ^= static_cast<uint8_t>(1 << (target % 8));
        } else {
          strays ^= scramble(target);
        }
      }
    });
  }
  return strays == 0;
}

}  // namespace sinter_peel
