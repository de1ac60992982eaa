#include "paper/stages.h"

#include <algorithm>

#include "paper/enumerator.h"
#include "paper/peeler.h"

namespace sinter_peel::paper {
namespace {

class Stages final : public EarlyStages {
 public:
  explicit Stages(const FaultModel& model)
      : model_(model),
        work_per_detector_(model.faults.items.size() / std::max(model.covered.count(), 1u) + 1),
        peeler_(model.detectors, model.num_detectors()),
        enumerator_(model) {
    fired_.reserve(model.num_detectors());
    answer_.reserve(size_t{model.num_detectors()} + 2);
  }

  Stage solve(const BitSet& syndrome, std::optional<TrustRule::Rival>,
              Interrupt& interrupt) override {
    fired_.clear();
    syndrome.for_each([&](Detector detector) { fired_.push_back(detector); });
    interrupt.spend(fired_.size() * work_per_detector_);

    const bool cleared = peeler_.peel(fired_, PeelMode::kQueue, PeelRule::kAnyPrivate);
    answer_ = peeler_.taken();
    if (!cleared) {
      if (!enumerator_.explain(peeler_.residual(), answer_)) return Stage::kDeferred;
      cancel_pairs(answer_);  // The pair may undo a fault that peeling took.
    }
    // Neither phase heeds the priors enough to avoid a fault of probability 0.
    const auto is_impossible = [&](Fault f) { return model_.weights[f] == kImpossibleWeight; };
    if (std::ranges::any_of(answer_, is_impossible)) return Stage::kDeferred;
    return cleared ? Stage::kPeel : Stage::kPairs;
  }

  Row answer() const override { return answer_; }

 private:
  const FaultModel& model_;
  const size_t work_per_detector_;
  Peeler peeler_;
  Enumerator enumerator_;
  std::vector<Detector> fired_;
  std::vector<Fault> answer_;
};

}  // namespace

std::unique_ptr<EarlyStages> make_stages(const FaultModel& model) {
  return std::make_unique<Stages>(model);
}

}  // namespace sinter_peel::paper
