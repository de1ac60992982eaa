#include "pipeline/reweigher.h"

#include <numeric>

#include "base/distinct.h"

namespace sinter_peel {

Reweigher::Reweigher(const FaultTable& own, Setup& setup, Interrupt& interrupt)
    : probabilities(own.probabilities), table(own), setup_(setup) {
  constexpr double kAnyChance = 0.05;
  for (Basis& basis : setup.bases) {
    basis.projection.index_sources();
    if (!setup.options.defer) continue;
    std::vector<Fault> all(basis.model().num_faults());
    std::iota(all.begin(), all.end(), Fault{0});
    graphs.emplace_back(edges_of(basis.model(), all, kAnyChance), false, interrupt);
  }
}

Range Reweigher::pieces_of(Fault owner) const {
  const std::vector<Fault>& owners = setup_.options.owners;
  if (owners.empty()) return {owner, owner + 1};
  const auto [begin, end] = std::equal_range(owners.begin(), owners.end(), owner);
  return {static_cast<Fault>(begin - owners.begin()), static_cast<Fault>(end - owners.begin())};
}

void Reweigher::apply(Shot& shot, size_t num_bases, bool uses_coupling) {
  Overlay& overlay = shot.priors.overlay;
  changed_.clear();
  for_each_change(changes[shot.number], [&](Fault fault, double p) {
    const double old = probabilities[fault];
    if (p == old) return;
    if ((p > 0.5) != (old > 0.5)) shot.priors.inverted.push_back(fault);
    overlay.edit(probabilities[fault]) = p;
    changed_.push_back(fault);
    for (size_t number = 0; number < num_bases; ++number) {
      Projection& projection = setup_.bases[number].projection;
      if (projection.image(fault) == kNone) continue;
      projection.note_change(fault, old, probabilities, overlay);
      shot.priors.faults[number].push_back(projection.image(fault));
    }
  });
  for (size_t number = 0; number < num_bases; ++number) {
    std::vector<Fault>& own = shot.priors.faults[number];
    if (own.empty()) continue;
    sort_distinct(own);
    setup_.bases[number].reweigh(own, overlay);
  }
  if (!uses_coupling) return;
  for (Fault fault : changed_) setup_.coupling->reweigh(fault, probabilities, overlay);
}

}  // namespace sinter_peel
