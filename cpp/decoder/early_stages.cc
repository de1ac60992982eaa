#include "decoder/early_stages.h"

#include "early/clusters.h"
#include "paper/stages.h"

namespace sinter_peel {
namespace {

// In a denser shot most faults overlap, and the early stages cost more than they save.
uint32_t max_sparse_events(const FaultModel& model) {
  return std::max(16u, model.covered.count() * 8 / 100);
}

class GreedyStages final : public EarlyStages {
 public:
  explicit GreedyStages(const Basis& basis)
      : basis_(basis),
        max_events_(max_sparse_events(basis.model())),
        draft_(basis.model()),
        clusters_(basis.model(), *basis.stars),
        trust_(basis.make_trust_check()) {}

  Stage solve(const BitSet& syndrome, std::optional<TrustRule::Rival> rival,
              Interrupt& interrupt) override {
    const uint32_t num_fired = syndrome.count();
    interrupt.spend(size_t{num_fired} * 256);
    has_draft_ = num_fired <= max_events_;
    if (!has_draft_) return Stage::kDeferred;

    draft_.start(syndrome);
    basis_.peeler->peel(draft_);
    Stage stage = Stage::kPeel;
    bool is_whole = !draft_.residual.any();
    for (int size = 2; size <= ClusterSearch::kMaxSize && !is_whole; ++size) {
      clusters_.clear_residual(draft_, size);
      stage = size == 2 ? Stage::kPairs : Stage::kClusters;
      is_whole = !draft_.residual.any();
    }
    if (!is_whole) return Stage::kDeferred;
    if (!rival) return stage;
    return find_doubtful(*rival, num_fired).empty() ? stage : Stage::kDeferred;
  }

  bool report_draft(std::vector<Detector>& trouble) override {
    if (!has_draft_) return false;
    const Row doubtful = find_doubtful(TrustRule::Rival::kLighter, draft_.syndrome().count());
    basis_.model().append_detectors(doubtful, trouble);
    return true;
  }

  Row answer() const override { return draft_.faults(); }

 private:
  Row find_doubtful(TrustRule::Rival rival, uint32_t num_fired) {
    return trust_.find_doubtful(draft_.faults(), draft_.syndrome(),
                                {rival, TrustRule::after_greedy_stages(), num_fired},
                                {draft_.num_lone(), {}});
  }

  const Basis& basis_;
  const uint32_t max_events_;
  bool has_draft_ = false;
  Draft draft_;
  ClusterSearch clusters_;
  TrustCheck trust_;
};

}  // namespace

std::unique_ptr<EarlyStages> make_early_stages(const Basis& basis, const Options& options) {
  if (options.early == Early::kPaper) return paper::make_stages(basis.model());
  if (options.early == Early::kGreedy && basis.stars) {
    return std::make_unique<GreedyStages>(basis);
  }
  return nullptr;
}

}  // namespace sinter_peel
