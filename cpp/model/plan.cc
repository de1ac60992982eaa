#include "model/plan.h"

#include <stdexcept>

#include "model/basis_split.h"
#include "model/heralds.h"
#include "model/usual.h"

namespace sinter_peel {

Plan::Plan(std::shared_ptr<const ErrorTable> given, std::span<const uint8_t> bases, bool cleans,
           const Tuning& tuning, Interrupt& interrupt)
    : table(std::move(given)) {
  if (!bases.empty()) check_bases(bases, *table);
  ErrorTable usual = usual_part(*table, interrupt);
  map.emplace(*table, cleans ? &usual : nullptr, interrupt);
  if (!map->changes_nothing()) {
    table = std::make_shared<ErrorTable>(map->apply(*table, interrupt));
    usual = usual_part(map->apply(usual, interrupt), interrupt);
  }
  heralds = find_heralds(usual, interrupt);
  const bool has_priors = !cleans || std::ranges::any_of(table->probabilities,
                                                         [](double p) { return p != kAnyChance; });
  if (bases.empty()) labels = split_bases(usual, heralds, has_priors, tuning, interrupt);
  for (size_t i = labels.size(); i < map->kept().size(); ++i)
    labels.push_back(bases[map->kept()[i]]);
}

void check_bases(std::span<const uint8_t> bases, const ErrorTable& table) {
  if (bases.size() != table.num_detectors ||
      std::ranges::any_of(bases, [](uint8_t label) { return label > 1; }))
    throw std::invalid_argument("`bases` needs a 0 or a 1 for each detector.");
}

}  // namespace sinter_peel
