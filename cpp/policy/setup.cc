#include "policy/setup.h"

#include <stdexcept>

#include "model/usual.h"
#include "solvers/kernels/dispatch.h"

namespace sinter_peel {
namespace {

std::shared_ptr<const ErrorTable> with_equal_chances(const ErrorTable& table) {
  auto alike = std::make_shared<ErrorTable>(table);
  std::ranges::fill(alike->probabilities, kAnyChance);
  return alike;
}

}  // namespace

Setup::Setup(std::shared_ptr<const ErrorTable> given, Options own, Interrupt& interrupt)
    : Plan(own.is_matrix ? with_equal_chances(*given) : given, own.bases, !own.is_paper, own.tuning,
           interrupt),
      options(std::move(own)),
      arithmetic(choose_kernel(options.instruction_set), options.tuning) {
  if (options.is_paper && !options.defer)
    throw std::invalid_argument("The paper's stages need a decoder to defer to.");

  bases.emplace_back(*table, labels, nullptr, options.distance, interrupt);
  if (std::ranges::count(labels, 1) > 0)
    bases.emplace_back(*table, labels, &bases[0], options.distance, interrupt);
  for (Basis& basis : bases) {
    if (!options.defer) basis.prepare_matching(heralds, options.tuning, interrupt);
    // A site must have room for a logical error, which may run along the numbering of a flat code.
    const auto distance = static_cast<uint32_t>(std::min(basis.distance.errors, kMaxDistance));
    slice_width = std::max({slice_width, basis.traits.reach, distance * distance / 2});
  }
  const auto num_before =
      std::ranges::lower_bound(map->kept(), options.horizon) - map->kept().begin();
  if (options.horizon != kNone) horizon = static_cast<Detector>(num_before);
  for (const Basis& basis : bases) doubts.emplace_back(basis, horizon, slice_width, options.tuning);
  if (bases.size() > 1 && !options.is_paper)
    coupling.emplace(*table,
                     std::array<const Projection*, 2>{&bases[0].projection, &bases[1].projection},
                     interrupt);
  find_dependents();
}

void Setup::find_dependents() {
  for (size_t basis = 0; coupling && basis < 2; ++basis) {
    has_dependents[basis] = std::ranges::any_of(
        bases[basis].graph.errors, [&](Error error) { return is_dependent(basis, error); });
  }
}

void Setup::reweigh(std::span<const double> probabilities) {
  for (Basis& basis : bases) basis.reweigh(probabilities);
  for (Doubt& doubt : doubts) doubt.reweigh();
  if (coupling) coupling->reweigh(probabilities);
  find_dependents();
  ++edition;
}

}  // namespace sinter_peel
