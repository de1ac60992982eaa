#pragma once

#include <deque>

#include "confidence/calibration.h"
#include "decoder/cascade.h"
#include "decoder/verdicts.h"

namespace sinter_peel {

// One thread's estimate of the odds that answers are in the wrong logical class. It works on
// copies once they are final, so asking changes no answer.
//
// It takes up to three steps, each dearer than the last, for as long as an answer stays in doubt:
// the trust rule's gaps, the support of the other basis, and a review that searches for rivals.
class Judge {
 public:
  // `coupling` is null if there is one basis.
  Judge(const std::deque<Basis>& bases, const Coupling* coupling, bool is_correlated,
        const Kernel& kernel);

  // To be filled for a run of shots. Basis 1 may have none for a shot if it is not needed.
  void reset(size_t num_shots);
  void note(size_t shot, size_t basis, const Verdict& verdict);

  // A shot that was not solved gets even odds.
  void weigh(const Shots& shots, std::deque<Cascade>& cascades, std::array<bool, 2> needed,
             double* odds_against, Interrupt& interrupt);

 private:
  void take_up(const Shots& shots, size_t shot, size_t basis, const Verdict& verdict);
  int gap_limit(size_t basis, const Verdict& verdict, bool has_both) const;
  Evidence examine(size_t basis, const Verdict& verdict, bool has_both);
  double weigh_shot(const Shots& shots, size_t shot, const std::array<Verdict, 2>& verdicts,
                    std::array<bool, 2> needed, bool has_both, Interrupt& interrupt);

  const std::deque<Basis>& bases_;
  const bool is_correlated_;
  std::vector<TrustCheck> trust_;
  std::optional<Pairing> pairing_;
  std::optional<SpotSearch> search_;
  std::array<Verdicts, 2> verdicts_;
  std::vector<uint8_t> has_both_;  // By shot.
  Selection doubtful_;
  Verdicts others_;  // Of basis 1, for the doubtful shots.
  std::vector<int> support_;
};

}  // namespace sinter_peel
