#pragma once

// This header is compiled for every instruction set, so it holds plain data and no code: the
// linker could pick the AVX2 copy of an inline function for a machine that cannot run it.

#include <cstddef>
#include <cstdint>

namespace sinter_peel {

// Belief propagation runs many problems on one graph: 32 in a search, and up to 64 shots in
// a leg. A narrower instruction set takes them in slices, so the lanes and their arithmetic
// are the same everywhere.
inline constexpr uint32_t kLanes = 32, kMostLanes = 64;
using LaneMask = uint64_t;
inline constexpr LaneMask kAllLanes = UINT64_MAX;

// Log-odds inside BP, in 8 bits so that one vector holds all the lanes. Min-sum does not care about
// the unit, so each graph has its own; see Lanes. Corrections are weighed more finely afterwards.
using Level = int8_t;

// With this factor built in, an addressing mode finds a variable in a slice of any width.
inline constexpr uint32_t kEdgeStep = 8;

inline constexpr uint32_t kNumMemoryRows = 256;

// A message is scaled by looking its discount up, since no instruction set multiplies bytes well.
inline constexpr uint32_t kNumDiscounts = 16, kLevelsPerDiscount = 8;

// A variable that is on in some lanes.
struct Decision {
  uint32_t variable;
  LaneMask lanes;
};

enum class Start : uint8_t {
  kNo,
  kFresh,  // There are no messages yet, and the marginals hold the priors.
  kRelay,  // The same, but the memories hold the marginals of the leg before.
};

// One iteration of check-serial min-sum with Relay-BP's memory (Müller et al., arXiv:2506.01779).
//
// Memory adds strength x (marginal - prior) to a prior. From one iteration to the next the prior
// cancels, so the kernel keeps only strength x marginal, and each lane can have its own priors.
struct Sweep {
  size_t num_variables, num_edges;
  uint32_t first_check, end_check, first_variable, end_variable;  // Those that take part.
  const uint32_t* check_starts;
  const uint32_t* edge_offsets;  // Variables times kEdgeStep.
  const LaneMask* syndrome;      // By check.
  const Level* check_weights;    // By check: the weight of its being wrong, up to max_message.

  // kNumMemoryRows rows of kMostLanes memory strengths, as fractions of 128. A variable's row is
  // (variable * row_step + first_row) modulo kNumMemoryRows.
  const Level* strengths;
  uint32_t first_row, row_step;
  uint32_t num_remembering;  // The variables after these have no memory.
  Level max_message;
  const Level* discounts;  // kNumDiscounts of them, repeated to fill kMostLanes.

  LaneMask live;  // Slices with no live lane are skipped.
  Start start;

  // State, as [slice][variable or edge][lane in slice], aligned to kMostLanes bytes.
  Level *marginals, *memories, *messages;
  Decision* decisions;  // Room for one for each variable and slice, and one more. Or null.
};

inline constexpr uint32_t kLoneWidth = 16;

// The same iteration, to the bit, for lane 0 alone and with one memory strength. Each variable has
// a slot, then each edge, and each check's slots fill whole vectors. A marginal is not written back
// to its variable, but read by the next slot that needs it.
struct LoneSweep {
  size_t num_checks;
  const uint32_t* edge_starts;  // By check, without the padding.
  const uint32_t* starts;       // By check: its first slot.
  const uint32_t* sources;      // By slot: the one that held its variable's marginal before.
  const LaneMask* syndrome;
  const Level *check_weights, *discounts;
  Level strength, max_message;
  Start start;                   // Not kRelay.
  Level *marginals, *additions;  // By slot. An addition is a memory or a message.
  Decision* decisions;
};

// Gives one basis's errors new priors, from what the checks of the other say of their partners.
// An error then weighs the least of its ways to happen: alone, or by a link to a partner, which
// costs the link's weight plus what the partner's checks think of that partner. The arrays of
// state are one slice's.
struct Informing {
  size_t first_error, end_error, first_partner, end_partner;  // Those that take part.
  const uint32_t *link_starts, *link_errors;                  // By partner, and by link.
  const Level* link_weights;
  // By partner. Its checks' say is cut off below at what it costs to explain it another way, and
  // from the ceiling on, none of its links is of use.
  const Level *floors, *ceilings;
  Level max_prior;
  const Level *partner_marginals, *partner_priors;
  const Level* alone;
  Level *wanted, *priors, *marginals;  // `wanted` equals `alone`, before and after.
};

struct Kernel {
  const char* name;
  uint32_t slice_lanes;
  size_t (*sweep)(const Sweep&);  // Returns the number of decisions.
  size_t (*lone_sweep)(const LoneSweep&) = nullptr;
  void (*inform)(const Informing&) = nullptr;
  void (*lone_inform)(const Informing&) = nullptr;
  const Kernel* narrower = nullptr;  // If there is one, it takes up to kLanes problems.
};

extern const Kernel kBaselineKernel, kAvx2Kernel, kAvx512Kernel;

}  // namespace sinter_peel
