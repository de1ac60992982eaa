#pragma once

#include <bit>
#include <cstring>

#include "base/bit_set.h"
#include "base/sparse_rows.h"
#include "decoder/stage.h"
#include "search/findings.h"

namespace sinter_peel {

static_assert(std::endian::native == std::endian::little, "Packed shots are copied into words.");

// Bit-packed detection events: detector k of a shot is bit k % 8 of its byte k / 8.
struct Shots {
  const uint8_t* bytes;
  size_t count, bytes_per_shot;
  const BitSet* expected = nullptr;  // Detectors that the likelier-than-not faults fire.

  // At most `size` shots, from `first` on.
  Shots run(size_t first, size_t size) const {
    return {bytes + first * bytes_per_shot, std::min(size, count - first), bytes_per_shot,
            expected};
  }

  // Reads one shot's surprising events among the detectors in `mask`. False if there are none.
  bool read(size_t shot, const BitSet& mask, BitSet& out) const {
    out.words.resize(mask.words.size());
    const uint8_t* from = bytes + shot * bytes_per_shot;
    const uint64_t *flips = expected->words.data(), *kept = mask.words.data();
    uint64_t* words = out.words.data();
    uint64_t any = 0;
    const size_t num_whole = bytes_per_shot / 8;
    for (size_t i = 0; i < num_whole; ++i) {
      uint64_t word;
      std::memcpy(&word, from + 8 * i, 8);
      any |= words[i] = (word ^ flips[i]) & kept[i];
    }
    if (bytes_per_shot % 8 != 0) {
      uint64_t word = 0;
      for (size_t i = bytes_per_shot; i > 8 * num_whole; --i) word = word << 8 | from[i - 1];
      any |= words[num_whole] = (word ^ flips[num_whole]) & kept[num_whole];
    }
    return any != 0;
  }
};

// One basis's answer to a shot.
struct Verdict {
  Stage stage;
  Row answer;
  // BP's TrustRule::Doubt, or 0 after the early stages, which apply the rule for near rivals too.
  int doubt = 0;
  Row unsettled{};  // The detectors that BP failed to explain.
  Findings findings{};
};

// Receives one basis's answers, in no particular order of shots.
class AnswerSink {
 public:
  virtual void finish(size_t shot, const Verdict& verdict) = 0;

  bool weighs_rivals = false;  // Whether findings need their odds.

 protected:
  ~AnswerSink() = default;
};

}  // namespace sinter_peel
