#pragma once

#include <optional>

#include "base/interrupt.h"
#include "bp/graph.h"
#include "decoder/options.h"
#include "early/distance.h"
#include "early/peel.h"
#include "early/star_index.h"
#include "early/trust.h"
#include "model/projection.h"

namespace sinter_peel {

// Everything that is compiled once for one basis. Decoding only reads it.
struct Basis {
  // `first` is basis 0 when this is basis 1, and null otherwise.
  Basis(const FaultTable& table, const Options& options, const Basis* first, Interrupt& interrupt);
  Basis(const Basis&) = delete;  // The index points into the model.

  void reweigh(std::span<const double> probabilities);
  bool is_impossible(Row answer) const;  // Whether it has a fault of probability 0.
  const FaultModel& model() const { return projection.model(); }
  TrustCheck make_trust_check() const { return {model(), stars, symptoms, trust}; }

  Projection projection;
  SymptomIndex symptoms;
  BpGraph graph;
  std::optional<StarIndex> stars;  // Absent if the greedy stages do not suit the model.
  std::optional<Peeler> peeler;
  Distance distance;
  TrustRule trust;

 private:
  void follow_weights();

  bool has_impossible_faults_ = false;
};

}  // namespace sinter_peel
