#include "decoder/reweigher.h"

#include "base/distinct.h"

namespace sinter_peel {

Reweigher::Reweigher(Setup& setup) : probabilities(setup.table->probabilities), setup_(setup) {
  for (Basis& basis : setup.bases) basis.projection.index_sources();
}

void Reweigher::apply(Shot& shot) {
  Overlay& overlay = shot.priors.overlay;
  const size_t num_bases = setup_.bases.size();
  const Changes own_changes = changes[shot.number];
  changed_.clear();
  for (size_t i = 0; i < own_changes.errors.size(); ++i) {
    const Error error = own_changes.errors[i];
    const double old = probabilities[error], p = own_changes.probabilities[i];
    if (p == old) continue;
    if ((p > 0.5) != (old > 0.5)) shot.priors.inverted.push_back(error);
    overlay.edit(probabilities[error]) = p;
    changed_.push_back(error);
    for (size_t number = 0; number < num_bases; ++number) {
      Projection& projection = setup_.bases[number].projection;
      if (projection.image(error) == kNone) continue;
      projection.note_change(error, old, probabilities, overlay);
      shot.priors.errors[number].push_back(projection.image(error));
    }
  }
  for (size_t number = 0; number < num_bases; ++number) {
    std::vector<Error>& own = shot.priors.errors[number];
    if (own.empty()) continue;
    sort_distinct(own);
    setup_.bases[number].reweigh(own, overlay);
  }
  if (!setup_.coupling) return;
  for (Error error : changed_) setup_.coupling->reweigh(error, probabilities, overlay);
}

}  // namespace sinter_peel
