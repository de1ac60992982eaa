#pragma once

// This header is compiled for every instruction set, so it holds plain data and no code: the
// linker could pick the AVX2 copy of an inline function for a machine that cannot run it.

#include <cstddef>
#include <cstdint>

namespace sinter_peel {

// Belief propagation runs many problems on one graph: up to 64 shots in a leg, and 16 starts in a
// relay. A narrower instruction set takes them in slices, so the lanes and their arithmetic are the
// same everywhere.
inline constexpr uint32_t kMostLanes = 64, kRelayLanes = 16;
inline constexpr uint32_t kLanes = kMostLanes / 2;  // A leg of up to so many shots costs half.
using LaneMask = uint64_t;
inline constexpr LaneMask kAllLanes = UINT64_MAX;

// Log-odds inside BP, in 8 bits so that one vector holds all the lanes. Min-sum does not care about
// the unit, so each graph has its own; see Unit. Corrections are weighed more finely afterwards.
using Level = int8_t;

// With this factor built in, an addressing mode finds a variable in a slice of any width.
inline constexpr uint32_t kEdgeStep = 8;

// A message is scaled by looking its discount up, since no instruction set multiplies bytes well.
inline constexpr uint32_t kNumDiscounts = 16, kLevelsPerDiscount = 8;

// A variable that is on in some lanes.
struct Decision {
  uint32_t variable;
  LaneMask lanes;
};

// One iteration of check-serial min-sum, with a shot in each lane.
struct Sweep {
  size_t num_variables, num_edges;
  uint32_t first_check, end_check, first_variable, end_variable;  // Those that take part.
  const uint32_t* check_starts;
  const uint32_t* edge_offsets;  // Variables times kEdgeStep.
  const LaneMask* syndrome;      // By check.
  Level max_message;
  const Level* discounts;  // kNumDiscounts of them, repeated to fill kMostLanes.

  LaneMask live;  // Slices with no live lane are skipped.
  bool is_first;  // There are no messages yet, and the marginals hold the priors.

  // State, as [slice][variable or edge][lane in slice], aligned to kMostLanes bytes.
  Level *marginals, *messages;
  Decision* decisions;  // Room for one for each variable and slice, and one more. Or null.
};

inline constexpr uint32_t kLoneWidth = 16;

// The same iteration, to the bit, for lane 0 alone. Each variable has a slot, then each edge, and
// each check's slots fill whole vectors. A marginal is not written back to its variable, but read
// by the next slot that needs it.
struct LoneSweep {
  size_t num_checks;
  const uint32_t* edge_starts;  // By check, without the padding.
  const uint32_t* starts;       // By check: its first slot.
  const uint32_t* sources;      // By slot: the one that held its variable's marginal before.
  const LaneMask* syndrome;
  const Level* discounts;
  Level max_message;
  Level *marginals, *messages;  // By slot.
  Decision* decisions;
};

// A relay has few lanes, so it fills its vectors with the checks of a group, each in its own seat.
// A row holds one edge of each, and a block holds as many variables.
inline constexpr uint32_t kSeats = kMostLanes / kRelayLanes;

inline constexpr uint32_t kNumMemoryRows = 256;

enum class Start : uint8_t {
  kNo,
  kFresh,  // There are no messages yet, and the marginals hold the priors.
  kRelay,  // The same, but the memories hold the marginals of the leg before.
};

// Iterations of min-sum with Relay-BP's memory (Müller et al., arXiv:2506.01779), and then a look
// at the lanes. The groups take turns. The checks of a group all hear before any tells, so they may
// share variables.
//
// Memory adds strength x (marginal - prior) to a prior. From one iteration to the next the prior
// cancels, so the kernel keeps only strength x marginal, and each lane can have its own priors.
struct RelaySweep {
  int iterations;
  size_t num_groups, first_detector_group;
  size_t num_blocks, num_error_blocks;  // The variables of one further block pad the rows.
  const uint32_t* row_starts;           // By group.
  const uint32_t* offsets;              // By row and seat: a variable times kRelayLanes.
  const Level* checks;  // By seat and lane: the weight of its being wrong, negated if it has fired.

  // kNumMemoryRows blocks of memory strengths, as fractions of 128. Those of a block of errors are
  // at (block * row_step + first_row) modulo kNumMemoryRows.
  const Level* strengths;
  uint32_t first_row, row_step;
  Level max_message;
  const Level* discounts;
  Start start;

  Level *marginals, *memories;        // By variable and lane.
  Level *messages, *heard;            // By row, seat and lane. The latter is scratch.
  int16_t* sums;                      // By error and lane: of its marginals at each look.
  uint16_t *decisions, *unsatisfied;  // The lanes, by error and by the seat of a detector.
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

// OSD's matrix is held in chunks of 64 columns. A chunk has a plane for each 8 rows, with a byte
// for each column, so one vector takes a step of the elimination in all the columns. Planes of
// zeros fill it up to whole words of rows.
inline constexpr uint32_t kChunkColumns = 64, kPlaneRows = 8;

// Adds the row `bit` of one plane to some rows of another.
struct RowSum {
  uint32_t source, target;
  uint8_t bit, rows;
};

// Takes the steps of the earlier chunks on this one, and then a pivot in each column that can have
// one, in order, but for the last.
struct Eliminating {
  Level* planes;
  size_t num_planes;
  uint64_t* free_rows;  // Those with no pivot, as bits.
  uint64_t* column;     // Scratch of the same size.
  RowSum* sums;         // There is room for a new one for each column and plane.
  size_t num_sums;
  uint32_t* pivot_rows;  // By column, for those of `pivots`.
  LaneMask pivots;
  bool spans_last;  // Whether the last column is a sum of pivots.
};

// Finds the columns for which `own`, `base` and the values of their rows add up to at most 0.
struct Weighing {
  const Level* planes;
  size_t num_planes;
  const uint64_t* flips;  // Rows that are toggled in every column first.
  const Level* tables;    // By half of a plane: the total for each of its 16 sets of rows.
  const Level* own;       // By column.
  Level base;
};

// Peeling with a shot in each bit. A row holds one detector of a block of shots.
inline constexpr uint32_t kBlockShots = 512, kRowWords = kBlockShots / 64, kRowsPerStep = 5;

struct alignas(kMostLanes) ShotRow {
  uint64_t words[kRowWords];
};

// Tries an error. A large one takes several steps, and only the last names it.
inline constexpr uint32_t kPartOfError = UINT32_MAX;
struct PeelStep {
  uint32_t error;
  uint32_t rows[kRowsPerStep];  // Of its detectors after the first. A short list repeats one.
};

// The shots, of eight in one byte of a row, that have taken an error.
struct PeelHit {
  uint32_t error;
  uint8_t byte, shots;
};

// Takes the steps of each detector in turn, while there is room for their hits.
struct Peeling {
  ShotRow* rows;
  const uint32_t* step_starts;  // By row.
  const PeelStep* steps;
  ShotRow* takers;  // Scratch, for each step of a detector,
  uint32_t* taken;  // and likewise.
  uint32_t next, end;
  PeelHit *hits, *last_hits;  // The latter still has room for those of one detector.
};

struct Kernel {
  const char* name;
  uint32_t slice_lanes;
  size_t (*sweep)(const Sweep&);  // Returns the number of decisions.
  void (*relay)(const RelaySweep&);
  void (*eliminate)(Eliminating&);
  LaneMask (*weigh)(const Weighing&);
  void (*peel)(Peeling&);
  void (*transpose)(ShotRow*);  // 64 rows, as a square of bits in each word.
  size_t (*lone_sweep)(const LoneSweep&);
  void (*inform)(const Informing&);
  void (*lone_inform)(const Informing&);
  const Kernel* narrower;  // If there is one, it takes the legs of up to kLanes shots.
};

extern const Kernel kBaselineKernel, kAvx2Kernel, kAvx512Kernel;

}  // namespace sinter_peel
