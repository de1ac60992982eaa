#pragma once

#include <deque>
#include <functional>
#include <map>

#include "base/packed_shots.h"
#include "decoder/joint_decoder.h"
#include "decoder/reweigher.h"

namespace sinter_peel {

// One thread's way for shots: it runs the solver that the policy names, until that names none.
// Only a leg of BP takes many shots at once, so a shot waits there for others.
class Pipeline {
 public:
  using Visit = std::function<void(const Shot&)>;

  explicit Pipeline(const Setup& setup);

  // A batch is a call of each of these, and of take_up() for each of its shots. `finish` is called
  // once for each shot, in no particular order. `priors` may be null.
  void begin(const Shots& shots, Reweigher* priors, Goal goal, const Visit& finish,
             Interrupt& interrupt);
  void take_up(size_t number, uint64_t key);
  void drain();

 private:
  static constexpr size_t kMostWaiting = 1024;  // Bounds the memory of a batch of long shots.

  void start(Shot& shot);
  void reweigh(Shot& shot);
  void note_new_weights();
  void read(const Shots& one, Shot& shot, size_t basis) const;
  void advance(Shot& shot);
  void enter_window(Shot& shot, const Step& step);
  bool leave_window(Shot& shot);
  bool begin_next_phase(Shot& shot);
  void note_evidence(Shot& shot) const;
  bool begin_review(Shot& shot);
  void end_review(Shot& shot);

  // A first leg has nothing of the other basis only if that is too dense to peel.
  bool takes_both(const Step& leg) const {
    return setup_.coupling && leg.solver != Solver::kInformedBp;
  }
  void run_legs(size_t least_waiting);
  void run_leg(const Step& leg, std::span<Shot* const> shots, bool is_alone);
  void search(Shot& shot, const Step& step);
  void cut_out(const Shot& shot, const Step& step, Search& search);
  void set_focus(const Shot& shot, const Step& step, int round, Search& search) const;
  void put_back(Shot& shot, const Step& step, const Search& search, double rival_odds, bool is_new);

  const Setup& setup_;
  Policy policy_;
  ByBasis<BasisDecoder> decoders_;
  std::optional<JointDecoder> joint_;
  std::array<std::optional<Search>, 3> searches_;  // In each basis, and in both.
  // By first and last slice, leg and basis.
  std::map<std::tuple<uint32_t, uint32_t, Solver, size_t>, std::vector<Shot*>> waiting_;
  bool has_full_queue_ = false;
  std::deque<Shot> shots_;  // Kept from batch to batch, with their storage.
  std::vector<Shot*> idle_;
  std::vector<uint8_t> mapped_;  // The shot being read, on the detectors that are kept.
  std::vector<Error> merged_;
  const Shots* batch_ = nullptr;
  Reweigher* priors_ = nullptr;
  const Visit* finish_ = nullptr;

  Interrupt* interrupt_ = nullptr;
};

}  // namespace sinter_peel
