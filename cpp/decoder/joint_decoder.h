#pragma once

#include "decoder/basis_decoder.h"
#include "solvers/bp/joint_lanes.h"

namespace sinter_peel {

// One thread's correlated BP. Each basis proposes a correction, and the whole model judges them.
class JointDecoder {
 public:
  JointDecoder(const Setup& setup, ByBasis<BasisDecoder>& decoders);

  void run_leg(std::span<Shot* const> shots, bool is_alone, Interrupt& interrupt);
  void finish_leg(Shot& shot, uint32_t lane, Interrupt& interrupt);

 private:
  const Setup& setup_;
  const Coupling& coupling_;
  ByBasis<BasisDecoder>& decoders_;
  uint64_t edition_ = 0;
  std::optional<JointLanes> lanes_;
  Pairing pairing_;
  Cycles cycles_;
  std::vector<Error> held_, proposed_, merged_;  // In Coupling::model.
};

}  // namespace sinter_peel
