#pragma once

#include <vector>

#include "search/search.h"

namespace sinter_peel {

// Searches again just the stretches of a shot around its trouble, and leaves the rest of its
// answer as it is. So the cost of a long shot goes with its length, and not with the square.
//
// Circuits number their detectors in order of time. In a model that does not, faults reach far,
// and the one stretch is the whole shot.
class SpotSearch {
 public:
  // One basis of a shot.
  struct Half {
    BitSet syndrome;
    std::vector<Fault> answer;  // Need not explain the syndrome.
  };

  SpotSearch(const Basis& basis, const Kernel& kernel);
  SpotSearch(std::array<const Basis*, 2> bases, const Coupling& coupling, const Kernel& kernel);

  // To be filled before mend(), which uses `trouble` up and improves the answers.
  std::array<Half, 2> halves;
  std::vector<Detector> trouble;  // Besides the detectors that the answers leave unexplained.

  // False if some stretch has no answer.
  bool mend(const Search::Request& request, Interrupt& interrupt);

  // Whether a stretch is so small a part of the model that searching a few costs less than a lane
  // of BP on the whole.
  bool is_model_long() const;

  // Whether some stretch of the latest shot had no answer but OSD's.
  bool rests_on_osd() const { return rests_on_osd_; }

  // Of the latest shot.
  const Findings& findings() const { return findings_; }

 private:
  bool mend_stretches(uint32_t half_reaches, const Search::Request& request, Interrupt& interrupt);
  bool mend_between(Detector begin, Detector end, const Search::Request& request,
                    Interrupt& interrupt);
  void measure_model(const Basis& basis);
  uint32_t margin(uint32_t half_reaches) const;

  std::vector<const FaultModel*> models_;
  Search search_;
  uint32_t reach_ = 0;   // The most by which two detectors of a fault differ.
  uint32_t extent_ = 0;  // The same for a short logical error, which may span the whole model.
  bool rests_on_osd_ = false;
  Findings findings_;
  std::array<BitSet, 2> residuals_;
};

}  // namespace sinter_peel
