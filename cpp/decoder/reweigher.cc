#include "decoder/reweigher.h"

#include "base/distinct.h"

namespace sinter_peel {

void Reweigher::apply(Shot& shot) {
  Overlay& overlay = shot.priors.overlay;
  const Changes own = changes[shot.number];
  for (size_t i = 0; i < own.errors.size(); ++i) {
    double& p = overlay.edit(probabilities[own.errors[i]]);
    if ((p > 0.5) != (own.probabilities[i] > 0.5)) shot.priors.inverted.push_back(own.errors[i]);
    p = own.probabilities[i];
  }
  for (size_t number = 0; number < setup_.bases.size() && !own.errors.empty(); ++number) {
    Basis& basis = setup_.bases[number];
    std::vector<Error>& images = shot.priors.errors[number];
    for (Error error : own.errors) images.push_back(basis.projection.image(error));
    std::erase(images, kNone);
    sort_distinct(images);
    basis.reweigh(images, probabilities, overlay);
  }
  if (!setup_.coupling) return;
  for (Error error : own.errors) setup_.coupling->reweigh(error, probabilities, overlay);
}

}  // namespace sinter_peel
