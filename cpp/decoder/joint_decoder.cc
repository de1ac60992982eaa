#include "decoder/joint_decoder.h"

#include <utility>

namespace sinter_peel {

JointDecoder::JointDecoder(const Setup& setup, ByBasis<BasisDecoder>& decoders)
    : setup_(setup),
      coupling_(*setup.coupling),
      decoders_(decoders),
      pairing_(coupling_),
      cycles_(coupling_.model) {}

void JointDecoder::run_leg(std::span<Shot* const> shots, bool is_alone, Interrupt& interrupt) {
  for (BasisDecoder& decoder : decoders_) decoder.start_leg(Solver::kCorrelatedBp, shots, is_alone);
  if (std::exchange(edition_, setup_.edition) != setup_.edition)
    lanes_.emplace(coupling_, std::array{&decoders_[0].lanes(), &decoders_[1].lanes()});
  lanes_->start();
  for (uint32_t lane = 0; lane < shots.size(); ++lane) {
    const Shot& shot = *shots[lane];
    for (size_t basis = 0; basis < 2; ++basis) {
      for (Error error : shot.priors.errors[basis]) lanes_->keep_prior(basis, error, lane);
    }
  }
  const Tuning& tuning = setup_.options.tuning;
  lanes_->iterate(tuning.turns, tuning.turn_iterations, interrupt);
  for (BasisDecoder& decoder : decoders_) decoder.read_decisions();
}

void JointDecoder::finish_leg(Shot& shot, uint32_t lane, Interrupt& interrupt) {
  std::array<Row, 2> proposals;
  proposals[1] = decoders_[1].propose(shot.states[1], lane, decoders_[0].decisions(lane));
  proposals[0] = decoders_[0].propose(shot.states[0], lane, proposals[1]);
  if (!same_items(proposals[0], shot.corrections()[0]) ||
      !same_items(proposals[1], shot.corrections()[1])) {
    pairing_.forget();
    pairing_.join(shot.corrections(), held_);
    pairing_.join(proposals, proposed_);
    interrupt.spend(40 * held_.size());
    const auto cycles = cycles_.find(held_, proposed_, coupling_.model.weights);
    cycles_.take(held_, [](const Cycles::Cycle& cycle) { return cycle.change < 0; }, merged_);
    for (size_t basis = 0; basis < 2; ++basis) {
      coupling_.halve(merged_, basis, shot.states[basis].correction);
      decoders_[basis].note_cycles(shot.states[basis], cycles);
    }
  }
  for (BasisDecoder& decoder : decoders_) decoder.conclude(shot);
}

}  // namespace sinter_peel
