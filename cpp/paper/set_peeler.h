#pragma once

#include <vector>

#include "base/interrupt.h"
#include "paper/error_graph.h"
#include "paper/peeler.h"

namespace sinter_peel::paper {

// Asks whether one kind of peeling clears a syndrome, or the syndrome of a few given errors.
class SetPeeler {
 public:
  SetPeeler(const ErrorGraph& graph, PeelMode mode, PeelRule rule, Interrupt& interrupt)
      : graph_(graph),
        peeler_(graph.detectors, graph.num_detectors()),
        mode_(mode),
        rule_(rule),
        interrupt_(interrupt) {}

  bool clears_syndrome(Row fired) {
    interrupt_.spend(1);
    for (Detector detector : fired) interrupt_.spend(graph_.errors[detector].size());
    return peeler_.peel(fired, mode_, rule_);
  }

  bool clears(Row errors) {
    syndrome_.clear();
    for (Error error : errors) {
      xor_rows(syndrome_, graph_.detectors[error], sum_);
      syndrome_.swap(sum_);
    }
    return clears_syndrome(syndrome_);
  }

 private:
  const ErrorGraph& graph_;
  Peeler peeler_;
  PeelMode mode_;
  PeelRule rule_;
  Interrupt& interrupt_;
  std::vector<Detector> syndrome_, sum_;
};

}  // namespace sinter_peel::paper
