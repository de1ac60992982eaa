#pragma once

#include "base/interrupt.h"
#include "paper/enumerator.h"
#include "paper/peeler.h"

namespace sinter_peel::paper {

// The first two phases of arXiv:2604.11352: queue peeling, for which one private detector is
// enough, and then enumeration.
class Stages {
 public:
  enum class Outcome { kPeeled, kEnumerated, kUnsolved };

  explicit Stages(const ErrorModel& model);
  Outcome solve(const BitSet& syndrome, std::vector<Error>& correction, Interrupt& interrupt);

 private:
  const ErrorModel& model_;
  const size_t work_per_detector_;
  Peeler peeler_;
  Enumerator enumerator_;
  std::vector<Detector> fired_;
};

}  // namespace sinter_peel::paper
