#include "model/detector_map.h"

#include <cstring>
#include <unordered_map>
#include <utility>

#include "base/bit_set.h"
#include "base/hash.h"
#include "model/redundancy.h"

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

DetectorMap::DetectorMap(const ErrorTable& table, const ErrorTable* given_usual,
                         Interrupt& interrupt)
    : parities_(table.num_detectors) {
  const ErrorTable nothing{table.num_detectors, 0, {}, {}, {}};
  const ErrorTable& usual = given_usual ? *given_usual : nothing;
  const std::vector<uint64_t> all = hash_errors(table, interrupt);
  const std::vector<uint64_t> usuals = hash_errors(usual, interrupt);
  std::unordered_map<uint64_t, Detector> firsts;
  for (Detector d = 0; d < table.num_detectors; ++d)
    originals_.push_back(usuals[d] == 0 ? d : firsts.emplace(usuals[d], d).first->second);

  SparseRows errors, sources;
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
    if (hash == 0) {
      for (Detector source : sum) parities_[source] ^= scramble(table.num_detectors + d);
      continue;
    }
    sources.add_row(sum);
    kept_.push_back(d);
  }
  sources.transpose_into(table.num_detectors, targets_);
  if (given_usual) drop_redundant(table, sources, interrupt);
}

void DetectorMap::drop_redundant(const ErrorTable& table, SparseRows& sources,
                                 Interrupt& interrupt) {
  const Redundancy redundancy(apply(table, interrupt).merged(interrupt), interrupt);
  const SparseRows all = std::exchange(sources, {});
  for (uint32_t row = 0; row < all.size(); ++row) {
    for (Detector source : all[row]) parities_[source] ^= redundancy.parities[row];
    if (redundancy.is_dropped[row]) continue;
    kept_[sources.size()] = kept_[row];
    sources.add_row(all[row]);
  }
  kept_.resize(sources.size());
  sources.transpose_into(table.num_detectors, targets_);
}

std::vector<uint8_t> DetectorMap::spread(std::span<const uint8_t> values) const {
  std::vector<uint8_t> given(num_given());
  for (size_t i = 0; i < kept_.size(); ++i) given[kept_[i]] = values[i];
  for (Detector d = 0; d < num_given(); ++d) given[d] = given[originals_[d]];
  return given;
}

ErrorTable DetectorMap::apply(const ErrorTable& table, Interrupt& interrupt) const {
  const auto num_kept = static_cast<uint32_t>(kept_.size());
  ErrorTable mapped{num_kept, table.num_observables, {}, table.observables, table.probabilities};
  std::vector<Detector> row;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    row.clear();
    for (Detector d : table.detectors[error])
      std::ranges::copy(targets_[d], std::back_inserter(row));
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
      strays ^= parities_[8 * byte + bit];
      for (Detector target : targets_[8 * byte + bit])
        out[target / 8] ^= static_cast<uint8_t>(1 << (target % 8));
    });
  }
  return strays == 0;
}

}  // namespace sinter_peel
