#pragma once

#include "policy/inspector.h"

namespace sinter_peel {

// Searches just the stretches of a shot around its trouble, and leaves the rest of its answer as
// it is. So the cost of a long shot goes with its length, and not with the square.
//
// Circuits number their detectors in order of time. In a model that does not, faults reach far,
// and the one stretch is the whole shot.
class Stretches {
 public:
  // The second basis is null for a search in one.
  Stretches(const Setup& setup, std::array<const Basis*, 2> bases)
      : search_(bases, bases[1] ? &*setup.coupling : nullptr, setup.arithmetic,
                setup.options.tuning.search) {}

  // Improves the shot's answers, and leaves the trouble whose search did not end calmly. False if
  // some stretch has no answer. `marginals` are by fault, if BP on the whole basis left any.
  bool mend(Shot& shot, const Step& step, std::span<const Weight> marginals, Inspector& inspector,
            Interrupt& interrupt);

  // Whether some stretch of the latest shot had no answer but OSD's.
  bool rests_on_osd() const { return rests_on_osd_; }

 private:
  void cut_out(const Shot& shot, size_t basis, Range detectors);
  void put_back(Shot& shot, size_t basis, Range detectors);

  Search search_;
  bool rests_on_osd_ = false;
  std::array<BitSet, 2> residuals_;
};

}  // namespace sinter_peel
