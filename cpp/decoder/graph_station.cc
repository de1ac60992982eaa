#include "decoder/graph_station.h"

#include <cmath>
#include <utility>

#include "base/row_set.h"

namespace sinter_peel {

GraphStation::GraphStation(const Setup& setup, const Reweigher& priors)
    : setup_(setup), priors_(priors) {
  for (const WeightedGraph& graph : priors.graphs) {
    matchers_.emplace_back(graph, steps_);
    chances_.resize(std::max<size_t>(chances_.size(), graph.graph.num_edges()));
  }
  if (!setup.options.reviews_matching) return;
  RowSet kinds;
  std::vector<Detector> whole;
  for (Range pieces{0, 0}; pieces.end < priors.table.num_errors();) {
    pieces = priors.siblings(pieces.end);
    whole.clear();
    for (Error piece = pieces.begin; piece < pieces.end; ++piece)
      std::ranges::copy(priors.table.detectors[piece], std::back_inserter(whole));
    cancel_pairs(whole);
    kinds_.resize(pieces.end, kinds.add(whole));
  }
  beliefs_.emplace(ErrorTable{
      priors.table.num_detectors, 0, kinds.rows(), {}, std::vector<double>(kinds.rows().size())});
}

void GraphStation::solve(Shot& shot, Interrupt& interrupt) {
  const auto is_deferred = [&](size_t basis) {
    return shot.needed[basis] && shot.states[basis].stage == Stage::kDeferred;
  };
  if (!is_deferred(0) && !is_deferred(1)) return;
  const size_t work_before = steps_.work();
  const bool is_correlated = setup_.options.correlated;
  for (size_t basis = 0; basis < (is_correlated ? 1 : 2); ++basis) {
    if (!is_correlated && !is_deferred(basis)) continue;
    weigh(basis);
    match(shot.states[basis], basis);
  }
  if (is_correlated) {
    if (matchers_.size() > 1) match_informed(shot, 1);
    for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) match_informed(shot, basis);
    if (beliefs_ && is_close_call(shot)) match_by_beliefs(shot, interrupt);
  }
  interrupt.spend(steps_.work() - work_before);
}

void GraphStation::weigh(size_t basis) {
  const Weights weights = setup_.bases[basis].model().weights;
  nats_.resize(weights.size());
  std::ranges::transform(weights, nats_.begin(), nats_of);
}

// Under the weights in nats_.
void GraphStation::match(BasisState& state, size_t basis) {
  if (state.num_events == 0) return;
  state.correction.clear();
  matchers_[basis].reweigh(nats_);
  matchers_[basis].match(state.events, state.correction);
  cancel_pairs(state.correction);
  state.residual = state.events;
  setup_.bases[basis].model().flip_detectors(state.correction, state.residual);
  state.is_valid = !state.residual.any();
  state.stage = state.is_valid ? Stage::kDeferred : Stage::kUnsolved;
}

void GraphStation::match_informed(Shot& shot, size_t basis) {
  weigh(basis);
  for (size_t other = 0; other < matchers_.size(); ++other) {
    for (Error witness : shot.states[other].correction) lighten(basis, other, witness);
  }
  match(shot.states[basis], basis);
}

bool GraphStation::is_close_call(const Shot& shot) {
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    const BasisState& state = shot.states[basis];
    weigh(basis);
    matchers_[basis].reweigh(nats_);
    const uint64_t label = setup_.bases[basis].model().label_of(state.correction);
    if (matchers_[basis].log_odds(state.events, label, 1) < setup_.options.tuning.graph.close_gap)
      return true;
  }
  return false;
}

void GraphStation::match_by_beliefs(Shot& shot, Interrupt& interrupt) {
  const auto chance = [&](Error piece) { return chance_of_surprise(priors_.probabilities[piece]); };
  std::vector<double> totals(beliefs_->num_errors());
  for (Error first = 0; first < kinds_.size(); first = priors_.siblings(first).end)
    totals[kinds_[first]] += chance(first);
  std::vector<double> priors = totals;
  for (double& p : priors) p = std::min(p, 0.5);
  beliefs_->reweigh(priors);
  std::array<BitSet, SumProduct::kShots> events;
  events.fill(shot.states[0].events);
  if (matchers_.size() > 1) shot.states[1].events.for_each([&](Detector d) { events[0].set(d); });
  const auto posteriors = beliefs_->posteriors(events, interrupt);
  for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
    const Projection& projection = setup_.bases[basis].projection;
    nats_.resize(projection.model().num_errors());
    for (Error edge = 0; edge < nats_.size(); ++edge) {
      double total = 0;
      projection.for_each_source(edge, [&](Error piece) {
        if (chance(piece) > 0)
          total += posteriors[kinds_[piece]][0] * chance(piece) / totals[kinds_[piece]];
      });
      // Log-odds would make some weights negative, and fail slightly more often.
      nats_[edge] = static_cast<float>(-std::log(std::clamp(total, 1e-14, 1 - 1e-6)));
    }
    match(shot.states[basis], basis);
  }
}

void GraphStation::lighten(size_t basis, size_t witness_basis, Error witness) {
  double total = 0;
  partners_.clear();
  setup_.bases[witness_basis].projection.for_each_source(witness, [&](Error source) {
    const double chance = chance_of_surprise(priors_.probabilities[source]);
    total = either_but_not_both(total, chance);
    const Range pieces = priors_.siblings(source);
    for (Error piece = pieces.begin; piece < pieces.end && chance > 0; ++piece) {
      const Error edge = setup_.bases[basis].projection.image(piece);
      if (edge == kNone || (basis == witness_basis && edge == witness)) continue;
      if (chances_[edge] == 0) partners_.push_back(edge);
      chances_[edge] += chance;
    }
  });
  for (Error edge : partners_) {
    const double given = std::min(0.5, std::exchange(chances_[edge], 0) / total);
    nats_[edge] = std::min(nats_[edge], nats_of(weight_of_probability(given)));
  }
}

}  // namespace sinter_peel
