#pragma once

#include "solvers/kernels/eliminating.h"
#include "solvers/kernels/informing.h"
#include "solvers/kernels/lone_sweep.h"
#include "solvers/kernels/peeling.h"
#include "solvers/kernels/relay_sweep.h"
#include "solvers/kernels/sweep.h"

namespace sinter_peel {
namespace {

// Every kernel for a word W. Each kernel_*.cc defines a word, and compiles this for its own
// instruction set. Lone is a word of kLoneWidth lanes.
template <typename W, typename Lone = W>
constexpr Kernel kernel_of(const char* name, const Kernel* narrower = nullptr) {
  return {.name = name,
          .slice_lanes = W::kWidth,
          .sweep = run_sweep<W>,
          .relay = run_relay<W>,
          .eliminate = run_eliminating<W>,
          .weigh = run_weighing<W>,
          .peel = run_peeling<W>,
          .transpose = run_transposing<>,
          .lone_sweep = run_lone_sweep<Lone>,
          .inform = run_informing<W::kWidth>,
          .lone_inform = run_informing<1>,
          .narrower = narrower};
}

}  // namespace
}  // namespace sinter_peel
