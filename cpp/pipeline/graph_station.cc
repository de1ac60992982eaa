#include "pipeline/graph_station.h"

#include <utility>

namespace sinter_peel {
namespace {

float nats_of(Weight weight) { return static_cast<float>(weight) / kWeightPerNat; }

}  // namespace

void GraphStation::solve(Shot& shot, Interrupt& interrupt) {
  const size_t num_bases = setup_.bases.size();
  const auto is_deferred = [&](size_t basis) {
    return shot.needed[basis] && shot.halves[basis].stage == Stage::kDeferred;
  };
  if (!is_deferred(0) && !is_deferred(1)) return;
  if (!setup_.options.correlated) {
    for (size_t basis = 0; basis < num_bases; ++basis) {
      if (is_deferred(basis)) match(shot, basis, false, interrupt);
    }
    return;
  }
  match(shot, 0, false, interrupt);
  if (num_bases > 1) match(shot, 1, true, interrupt);
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis)
    match(shot, basis, true, interrupt);
}

void GraphStation::match(Shot& shot, size_t basis, bool is_informed, Interrupt& interrupt) {
  Half& half = shot.halves[basis];
  if (half.num_events == 0) return;
  const Projection& projection = setup_.bases[basis].projection;
  const FaultModel& model = projection.model();
  if (!sides_[basis]) {
    // Nothing of the shot in hand may stay in it, and a lightest matching needs no labels.
    FaultTable edges{model.num_detectors(), 0, model.detectors, {}, {}};
    edges.observables.starts.resize(model.num_faults() + size_t{1});
    edges.probabilities.assign(model.num_faults(), 0.05);
    sides_[basis].emplace(edges, steps_, interrupt);
  }
  nats_.resize(model.num_faults());
  std::ranges::transform(model.weights, nats_.begin(), nats_of);
  for (size_t other = 0; is_informed && other < setup_.bases.size(); ++other) {
    for (Fault witness : shot.halves[other].answer) lighten(basis, other, witness);
  }
  const size_t work_before = steps_.work();
  half.answer.clear();
  sides_[basis]->matcher.reweigh(nats_);
  sides_[basis]->matcher.match(half.events, half.answer);
  interrupt.spend(steps_.work() - work_before);
  cancel_pairs(half.answer);
  half.residual = half.events;
  model.flip_detectors(half.answer, half.residual);
  half.is_valid = !half.residual.any();
  half.stage = half.is_valid ? Stage::kDeferred : Stage::kUnsolved;
}

void GraphStation::lighten(size_t basis, size_t witness_basis, Fault witness) {
  std::vector<double>& chances = sides_[basis]->chances;
  double total = 0;
  partners_.clear();
  setup_.bases[witness_basis].projection.for_each_source(witness, [&](Fault source) {
    const double chance = chance_of_surprise(priors_.probabilities[source]);
    total = either_but_not_both(total, chance);
    const Range pieces = priors_.siblings(source);
    for (Fault piece = pieces.begin; piece < pieces.end && chance > 0; ++piece) {
      const Fault edge = setup_.bases[basis].projection.image(piece);
      if (edge == kNone || (basis == witness_basis && edge == witness)) continue;
      if (chances[edge] == 0) partners_.push_back(edge);
      chances[edge] += chance;
    }
  });
  for (Fault edge : partners_) {
    const double given = std::min(0.5, std::exchange(chances[edge], 0) / total);
    nats_[edge] = std::min(nats_[edge], nats_of(weight_of_probability(given)));
  }
}

}  // namespace sinter_peel
