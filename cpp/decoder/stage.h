#pragma once

#include <array>
#include <cstdint>

namespace sinter_peel {

// What finished a shot. With two bases, the later of their stages counts.
enum class Stage : uint8_t {
  kPeel,
  kPairs,
  kClusters,
  kLocalBp,  // The search, straight after the early stages.
  kBp,
  kRelay,
  kOsd,
  kCorrelated,
  kUnsolved,  // No set of faults was found; the answer is a best guess.
  kDeferred,  // Left to the caller; the answer is empty.
};

inline constexpr std::array kStageNames{"peel",  "pairs", "clusters",   "local_bp", "bp",
                                        "relay", "osd",   "correlated", "unsolved", "deferred"};

}  // namespace sinter_peel
