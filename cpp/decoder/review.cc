// A review goes on with a finished shot, to gather the evidence for its confidence. The prediction
// is put back afterwards.
#include <cmath>

#include "decoder/pipeline.h"

namespace sinter_peel {
namespace {

// The evidence is of all the sites, and its details are of the worst.
double add_up_doubt(const Shot& shot, double least_agreement, double typical_weight,
                    Evidence& evidence) {
  double total = 0, most = 0;
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    const BasisState& state = shot.states[basis];
    for (size_t i = 0; state.num_events > 0 && !shot.gaps[basis] && i + 1 < state.sites.size();
         ++i) {
      const Site& site = state.sites[i];
      const double agreement = least_agreement + site.agreement, doubt = site.doubt / agreement;
      total += doubt;
      if (doubt <= most) continue;
      most = doubt;
      evidence.weight = (site.weight + state.sites[i + 1].weight) / typical_weight;
      evidence.agreement = agreement;
    }
  }
  return total;
}

double met_odds(const BasisState& state) {
  double odds = 0;
  for (const Site& site : state.sites) odds += state.num_events > 0 ? site.rival_odds : 0;
  return odds;
}

}  // namespace

void Pipeline::note_evidence(Shot& shot) const {
  shot.evidence = {};
  shot.gaps = {};
  shot.evidence.first_doubt = add_up_doubt(shot, policy_.worth(Solver::kPeel),
                                           setup_.bases[0].traits.typical_weight, shot.evidence);
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis)
    shot.evidence.met_odds += met_odds(shot.states[basis]);
}

bool Pipeline::begin_review(Shot& shot) {
  shot.phase = Phase::kReview;
  bool needs_work = false;
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    BasisState& state = shot.states[basis];
    for (Site& site : state.sites) site.is_spent = false;
    // A gap costs several matchings, so a correction beyond doubt goes without.
    const bool wants_gaps =
        state.num_events == 0 || policy_.is_in_doubt(shot, basis) || state.is_matched();
    shot.gaps[basis] = !shot.needed[basis] ? 0
                       : wants_gaps        ? decoders_[basis].add_up_gaps(shot)
                                           : std::nullopt;
    needs_work |= !shot.gaps[basis];
    shot.final_corrections[basis] = state.correction;
    shot.final_stages[basis] = state.stage;
  }
  return needs_work;
}

void Pipeline::end_review(Shot& shot) {
  Evidence& evidence = shot.evidence;
  evidence.met_odds = 0;
  evidence.doubt = add_up_doubt(shot, policy_.worth(Solver::kPeel),
                                setup_.bases[0].traits.typical_weight, evidence);
  const auto allow_for = [&](double odds) {
    evidence.known_odds =
        either_odds(evidence.known_odds, odds, setup_.table->num_observables == 1);
  };
  for (size_t number = 0; number < 2 && shot.needed[number]; ++number) {
    const BasisState& state = shot.states[number];
    const Basis& basis = setup_.bases[number];
    const Row predicted = shot.final_corrections[number];
    for (Error error : predicted) allow_for(basis.projection.odds_of_variants(error));
    if (const std::optional<double> gaps = shot.gaps[number]) {
      evidence.met_odds += *gaps;
      evidence.most_odds = INFINITY;
      continue;
    }
    const auto free = decoders_[number].add_up_free(state);
    if (!free) allow_for(basis.quiet_odds);
    // Classes that cost nothing are equally likely, whichever of them a solver has met.
    if (state.num_events == 0 || state.stage == Stage::kUnsolved || (free && free->odds >= 1)) {
      allow_for(free ? free->odds : 0);
      continue;
    }
    evidence.met_odds +=
        std::max(met_odds(state), free ? free->odds : decoders_[number].add_up_near(state));
    const bool is_overturned =
        basis.model().label_of(state.correction) != basis.model().label_of(predicted);
    if (is_overturned) evidence.is_overturned = 1;
    evidence.most_odds += free && !is_overturned ? free->odds + free->most_left : INFINITY;
  }
  for (size_t basis = 0; basis < decoders_.size(); ++basis) {
    shot.states[basis].correction.swap(shot.final_corrections[basis]);
    shot.states[basis].stage = shot.final_stages[basis];
  }
}

}  // namespace sinter_peel
