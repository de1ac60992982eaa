#pragma once

#include "decoder/basis_decoder.h"
#include "solvers/bp/joint_lanes.h"

namespace sinter_peel {

// One thread's correlated BP. Each basis proposes a correction, and the whole model judges them.
class JointDecoder {
 public:
  JointDecoder(const Setup& setup, std::deque<BasisDecoder>& decoders);

  // A first leg has one turn of each basis, and proposes only for the one whose turn is last.
  void run_leg(const Step& leg, std::span<Shot* const> shots, bool is_alone, Interrupt& interrupt);
  void finish_leg(const Step& leg, Shot& shot, uint32_t lane, Interrupt& interrupt);

 private:
  const Setup& setup_;
  const Coupling& coupling_;
  std::deque<BasisDecoder>& decoders_;
  uint64_t edition_ = 0;
  std::optional<JointLanes> lanes_;
  Pairing pairing_;
  Cycles cycles_;
  std::vector<Error> held_, proposed_, merged_;  // In Coupling::model.
};

}  // namespace sinter_peel
