#include "decoder/reweigher.h"

#include <numeric>

#include "base/distinct.h"

namespace sinter_peel {

Reweigher::Reweigher(const ErrorTable& own, Setup& setup, Interrupt& interrupt)
    : probabilities(own.probabilities), table(own), setup_(setup) {
  constexpr double kAnyChance = 0.05;
  for (Basis& basis : setup.bases) {
    basis.projection.index_sources();
    if (!setup.options.defer) continue;
    std::vector<Error> all(basis.model().num_errors());
    std::iota(all.begin(), all.end(), Error{0});
    graphs.emplace_back(edges_of(basis.model(), all, kAnyChance), false, interrupt);
  }
}

Range Reweigher::pieces_of(Error owner) const {
  const std::vector<Error>& owners = setup_.options.owners;
  if (owners.empty()) return {owner, owner + 1};
  const auto [begin, end] = std::equal_range(owners.begin(), owners.end(), owner);
  return {static_cast<Error>(begin - owners.begin()), static_cast<Error>(end - owners.begin())};
}

void Reweigher::apply(Shot& shot, size_t num_bases, bool uses_coupling) {
  Overlay& overlay = shot.priors.overlay;
  changed_.clear();
  for_each_change(changes[shot.number], [&](Error error, double p) {
    const double old = probabilities[error];
    if (p == old) return;
    if ((p > 0.5) != (old > 0.5)) shot.priors.inverted.push_back(error);
    overlay.edit(probabilities[error]) = p;
    changed_.push_back(error);
    for (size_t number = 0; number < num_bases; ++number) {
      Projection& projection = setup_.bases[number].projection;
      if (projection.image(error) == kNone) continue;
      projection.note_change(error, old, probabilities, overlay);
      shot.priors.errors[number].push_back(projection.image(error));
    }
  });
  for (size_t number = 0; number < num_bases; ++number) {
    std::vector<Error>& own = shot.priors.errors[number];
    if (own.empty()) continue;
    sort_distinct(own);
    setup_.bases[number].reweigh(own, overlay);
  }
  if (!uses_coupling) return;
  for (Error error : changed_) setup_.coupling->reweigh(error, probabilities, overlay);
}

}  // namespace sinter_peel
