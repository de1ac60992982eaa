#include "paper/stages.h"

namespace sinter_peel::paper {

Stages::Stages(const ErrorModel& model)
    : model_(model),
      work_per_detector_(model.errors.items.size() / std::max(model.covered.count(), 1u) + 1),
      peeler_(model.detectors, model.num_detectors()),
      enumerator_(model) {}

Stages::Outcome Stages::solve(const BitSet& syndrome, std::vector<Error>& correction,
                              Interrupt& interrupt) {
  fired_.clear();
  syndrome.for_each([&](Detector detector) { fired_.push_back(detector); });
  interrupt.spend(fired_.size() * work_per_detector_);

  const bool cleared = peeler_.peel(fired_, PeelMode::kQueue, PeelRule::kAnyPrivate);
  correction = peeler_.taken();
  if (!cleared) {
    if (!enumerator_.explain(peeler_.residual(), correction)) return Outcome::kUnsolved;
    cancel_pairs(correction);  // The pair may undo an error that peeling took.
  }
  // Neither phase heeds the priors enough to avoid an error of probability 0.
  const auto is_impossible = [&](Error f) { return model_.weights[f] == kImpossibleWeight; };
  if (std::ranges::any_of(correction, is_impossible)) return Outcome::kUnsolved;
  return cleared ? Outcome::kPeeled : Outcome::kEnumerated;
}

}  // namespace sinter_peel::paper
