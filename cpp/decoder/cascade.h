#pragma once

#include <memory>
#include <vector>

#include "decoder/early_stages.h"
#include "decoder/shots.h"
#include "search/spots.h"

namespace sinter_peel {

// One thread's stages for one basis: the early ones, a first leg of BP with a shot in each lane,
// the search for the shots that this leaves in doubt, and OSD on the whole model if that fails.
class Cascade {
 public:
  // What a correlator wants of the answers.
  enum class Role {
    kFinal,     // There is no correlator.
    kProposal,  // Doubts are reported, for the search on both bases to settle.
    kEvidence,  // Any valid answer will do.
  };

  Cascade(const Basis& basis, const Options& options, const Kernel& kernel);

  void decode(const Shots& shots, Role role, AnswerSink& sink, Interrupt& interrupt);

 private:
  bool mend_draft(Interrupt& interrupt);
  void run_first_leg(const Shots& shots, Role role, AnswerSink& sink, Interrupt& interrupt);
  Verdict finish_lane(uint32_t lane, bool is_solved, int iterations, Role role,
                      Interrupt& interrupt);
  void avoid_impossible_faults(uint32_t lane, Verdict& verdict, Interrupt& interrupt);

  const Basis& basis_;
  const bool defers_, is_thorough_;
  bool weighs_rivals_ = false;
  std::unique_ptr<EarlyStages> early_;
  Lanes first_leg_;
  TrustCheck trust_;
  SpotSearch search_;
  SpotSearch::Half& shot_;  // The one in hand.
  Osd osd_;
  std::vector<size_t> waiting_;
  std::vector<Fault> possible_, possible_answer_;
  std::vector<Weight> marginals_;
  std::vector<Detector> unsettled_;
};

}  // namespace sinter_peel
