#pragma once

#include <functional>

#include "base/packed_shots.h"
#include "paper/stages.h"
#include "pipeline/stretches.h"
#include "policy/policy.h"

namespace sinter_peel {

// One thread's way for shots: it runs the solver that the policy names, until that names none.
// Only the first leg of BP takes many shots at once, so a shot waits there for others.
class Pipeline {
 public:
  using Finish = std::function<void(const Shot&)>;

  explicit Pipeline(const Setup& setup);

  // Calls `finish` once for each shot, in no particular order.
  void decode(const Shots& shots, Goal goal, const Finish& finish, Interrupt& interrupt);

  const Policy& policy() const { return policy_; }

 private:
  // The solvers of one basis, and the shots that wait for them.
  struct Station {
    Station(const Basis& compiled, const Setup& setup);

    const Basis& basis;
    std::optional<paper::Stages> paper;
    std::optional<ClusterSearch> clusters;
    Draft draft;
    Lanes first_leg;
    std::vector<Shot*> waiting;
    uint32_t lane = 0;  // That of the shot in hand.
    Stretches stretches;
  };

  void advance(Shot& shot);
  void peel(Half& half, Station& station);
  void run_first_legs(size_t basis);
  void search(Shot& shot, const Step& step);
  void run_osd(Half& half, const Station& station, bool only_possible);
  Shot& take_up(const Shots& shots, size_t number);

  const Setup& setup_;
  Policy policy_;
  std::deque<Station> stations_;
  std::optional<Stretches> joint_stretches_;
  Osd osd_;
  std::deque<Shot> shots_;  // Kept from batch to batch, with their storage.
  std::vector<Shot*> idle_;
  size_t num_used_ = 0;
  const Finish* finish_ = nullptr;
  Interrupt* interrupt_ = nullptr;
  std::vector<Weight> marginals_;
  std::vector<Fault> usable_, other_answer_;
};

}  // namespace sinter_peel
