#include "decoder/joiner.h"

namespace sinter_peel {

Joiner::Joiner(const Setup& setup) : setup_(setup), osd_(setup.arithmetic) {
  if (setup.coupling) pairing_.emplace(*setup.coupling);
}

bool Joiner::join(const Shot& shot, std::vector<Error>& originals, Interrupt& interrupt) {
  originals.clear();
  if (!pairing_) {
    for (size_t basis = 0; basis < setup_.bases.size(); ++basis) {
      for (Error error : shot.states[basis].correction)
        originals.push_back(setup_.bases[basis].projection.original(error));
    }
    return std::erase(originals, kNone) == 0;
  }
  const auto has_impossible = [&] {
    return std::ranges::any_of(joined_, [&](Error error) { return is_impossible(error); });
  };
  pairing_->forget();
  pairing_->join(shot.corrections(), joined_);
  if (has_impossible()) replace_impossible(interrupt);
  for (Error error : joined_) originals.push_back(setup_.coupling->originals[error]);
  std::erase(originals, kNone);
  return !has_impossible();
}

bool Joiner::is_impossible(Error error) const {
  const Coupling& coupling = *setup_.coupling;
  return coupling.originals[error] == kNone || coupling.model.weights[error] == kImpossibleWeight;
}

// A half that never happens alone may have found no partner. OSD on the whole model then explains
// its events, with the errors that fit them best.
void Joiner::replace_impossible(Interrupt& interrupt) {
  const ErrorModel& model = setup_.coupling->model;
  const int share = setup_.bases[0].traits.typical_weight / 2;
  events_ = BitSet(model.num_detectors());
  for (const Error& error : joined_) {
    if (is_impossible(error)) model.flip_detectors({&error, 1}, events_);
  }
  usable_.clear();
  ranks_.clear();
  std::vector<Weight> weights;
  interrupt.spend(model.detectors.items.size());
  for (Error error = 0; error < model.num_errors(); ++error) {
    if (setup_.coupling->originals[error] == kNone) continue;
    int rank = model.weights[error];
    for (Detector d : model.detectors[error]) rank += events_[d] ? -share : share;
    rank = is_impossible(error) ? INT16_MAX : std::clamp<int>(rank, 0, kImpossibleWeight);
    const bool is_kept = !is_impossible(error) && std::ranges::binary_search(joined_, error);
    usable_.push_back(error);
    weights.push_back(model.weights[error]);
    ranks_.push_back(static_cast<Weight>(is_kept ? -1 - model.weights[error] : rank));
  }
  events_.clear();
  model.flip_detectors(joined_, events_);
  std::vector<Error> others;
  const Osd::Problem problem{usable_, weights, ranks_};
  if (osd_.solve(model, problem, events_, others, interrupt)) joined_.swap(others);
}

}  // namespace sinter_peel
