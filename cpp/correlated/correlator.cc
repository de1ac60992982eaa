#include "correlated/correlator.h"

namespace sinter_peel {

Correlator::Correlator(std::array<const Basis*, 2> bases, const Coupling& coupling,
                       const Kernel& kernel)
    : bases_(bases),
      trust_{bases[0]->make_trust_check(), bases[1]->make_trust_check()},
      pairing_(coupling),
      search_(bases, coupling, kernel) {}

Row Correlator::find_doubtful(size_t basis, const Verdict& verdict, std::span<const int> support) {
  const BitSet& syndrome = search_.halves[basis].syndrome;
  return trust_[basis].find_doubtful(verdict.answer, syndrome,
                                     {TrustRule::Rival::kNear, verdict.doubt, syndrome.count()},
                                     {0, support});
}

bool Correlator::is_in_doubt(const Shots& shots, size_t shot, size_t basis) {
  const Verdict verdict = stores_[basis][shot];
  if (verdict.doubt == 0) return false;
  shots.read(shot, bases_[basis]->model().covered, search_.halves[basis].syndrome);
  return !verdict.unsettled.empty() || !find_doubtful(basis, verdict, {}).empty();
}

void Correlator::add_trouble(const std::array<Verdict, 2>& verdicts, size_t basis) {
  const Verdict& verdict = verdicts[basis];
  if (verdict.doubt == 0) return;
  search_.trouble.insert(search_.trouble.end(), verdict.unsettled.begin(), verdict.unsettled.end());
  pairing_.measure_support({verdicts[0].answer, verdicts[1].answer}, basis, support_);
  bases_[basis]->model().append_detectors(find_doubtful(basis, verdict, support_), search_.trouble);
}

void Correlator::decode(const Shots& all, std::deque<Cascade>& cascades, std::array<bool, 2> needed,
                        JointSink& sink, Interrupt& interrupt) {
  for (size_t first = 0; first < all.count; first += kShotsAtOnce) {
    Shots shots = all.run(first, kShotsAtOnce);
    for (size_t basis = 0; basis < 2; ++basis) {
      stores_[basis].reset(shots.count);
      if (needed[basis])
        cascades[basis].decode(shots, Cascade::Role::kProposal, stores_[basis], interrupt);
    }

    doubtful_.clear();
    for (size_t shot = 0; shot < shots.count; ++shot) {
      const std::array verdicts{stores_[0][shot], stores_[1][shot]};
      const Stage stage = std::max(verdicts[0].stage, verdicts[1].stage);
      if (stage == Stage::kUnsolved ||
          !(is_in_doubt(shots, shot, 0) || is_in_doubt(shots, shot, 1))) {
        sink.finish(first + shot, {stage,
                                   {verdicts[0].answer, verdicts[1].answer},
                                   {verdicts[0].doubt, verdicts[1].doubt},
                                   needed[1]});
        continue;
      }
      doubtful_.add(shots, shot);
    }
    shots = doubtful_.of(shots);
    if (!needed[1]) cascades[1].decode(shots, Cascade::Role::kEvidence, stores_[1], interrupt);

    for (size_t i = 0; i < shots.count; ++i) {
      const std::array verdicts{stores_[0][doubtful_.number(i)],
                                stores_[1][needed[1] ? doubtful_.number(i) : i]};
      for (size_t basis = 0; basis < 2; ++basis) {
        SpotSearch::Half& half = search_.halves[basis];
        shots.read(i, bases_[basis]->model().covered, half.syndrome);
        half.answer.assign(verdicts[basis].answer.begin(), verdicts[basis].answer.end());
        if (needed[basis]) add_trouble(verdicts, basis);
      }
      // Events that nothing explains are no evidence.
      if (verdicts[1].stage == Stage::kUnsolved) {
        search_.halves[1].syndrome.clear();
        search_.halves[1].answer.clear();
      }
      Stage stage = needed[1] ? std::max(verdicts[0].stage, verdicts[1].stage) : verdicts[0].stage;
      Findings findings;
      if (!search_.trouble.empty()) {
        stage = Stage::kCorrelated;
        search_.mend({.needed = needed,
                      .weighs_rivals = sink.weighs_rivals,
                      .num_fired = search_.halves[0].syndrome.count()},
                     interrupt);
        findings = search_.findings();
      }
      sink.finish(first + doubtful_.number(i),
                  {stage,
                   {search_.halves[0].answer, search_.halves[1].answer},
                   {verdicts[0].doubt, verdicts[1].doubt},
                   verdicts[1].stage != Stage::kUnsolved,
                   findings});
    }
  }
}

}  // namespace sinter_peel
