// The search's use of OSD, which makes corrections from lanes that have not settled.
#include <utility>

#include "base/hash.h"
#include "solvers/search/search.h"

namespace sinter_peel {

// OSD gives the first valid corrections if no lane has. The list may lack errors that they need.
void Search::complete(Interrupt& interrupt) {
  relay_.read_marginals({0, kRelayLanes}, marginals_);
  for (size_t basis = sides.size(); basis-- > 0;) {
    Side& side = sides[basis];
    side.candidate_ = side.correction;
    if (!side.residual.any()) continue;
    if (!solve(basis, interrupt)) {
      if (has_whole_graph_) return;
      const ErrorModel& model = side.basis.model();
      const Range variables = graph_.variables(basis);
      const std::span ranks = side.shortlist_.ranks_beside(variables.of(Row(graph_.errors)),
                                                           variables.of(Weights(marginals_)));
      const Osd::Problem problem{side.errors.of(Row(side.basis.graph.errors)),
                                 side.errors.of(Weights(model.weights)), ranks};
      if (!osd_.solve(model, problem, side.syndrome, side.candidate_, interrupt)) return;
    }
    side.correction = side.candidate_;
    side.residual.clear();
  }
  open_pool(interrupt);
  collect(interrupt);
}

// The lanes that are nearest to settling go first, but for a second run on the mean of all.
void Search::run_osd(int count, uint32_t variant, Interrupt& interrupt) {
  const std::array counts = relay_.count_unsatisfied();
  std::array<uint32_t, kRelayLanes> order;
  for (uint32_t lane = 0; lane < kRelayLanes; ++lane)
    order[lane] = counts[lane] * kRelayLanes + lane + ((unsettled() >> lane) & 1 ? 0 : 1u << 31);
  for (int run = 0; run < std::min(count, int{kRelayLanes} + 1); ++run) {
    if (run == 1) {
      relay_.read_marginals({0, kRelayLanes}, marginals_);
    } else {
      const uint32_t lane =
          std::exchange(*std::ranges::min_element(order), UINT32_MAX) % kRelayLanes;
      relay_.read_marginals({lane, lane + 1}, marginals_);
      if (((unsettled() >> lane) & 1) == 0 || run % 2 == 1) jitter(uint64_t{variant} << 32 | lane);
    }
    solve_all(interrupt);
  }
}

// OSD on one basis's list. Basis 0 is weighed by basis 1's candidate, so an error that gives a half
// its partner can weigh less than nothing.
bool Search::solve(size_t basis, Interrupt& interrupt) {
  const bool is_informed = coupling_ && basis == 0;
  Side& side = sides[basis];
  const Range variables = graph_.variables(basis);
  const Row errors = variables.of(Row(graph_.errors));
  const Weights own = is_informed ? coupling_->weights_alone[0] : side.basis.model().weights;
  weights_.resize(errors.size() + 1);  // The last stands for those that are not listed.
  std::ranges::transform(errors, weights_.begin(), [&](Error error) { return own[error]; });
  for (Error other : is_informed ? Row(sides[1].candidate_) : Row()) {
    coupling_->for_each_link(
        1, other, [&, alone = coupling_->weights_alone[1][other]](Error error, int link) {
          Weight& weight = weights_[std::min(graph_.variable_of(0, error), variables.end)];
          weight = std::min(weight, static_cast<Weight>(link - alone));
        });
  }
  const Osd::Problem problem{errors, weights_, variables.of(Weights(marginals_))};
  return osd_.solve(side.basis.model(), problem, side.syndrome, side.candidate_, interrupt);
}

// A settled lane's own order would lead OSD back to its correction, and the other lanes often rank
// the errors alike. So some runs take a random share off each marginal.
void Search::jitter(uint64_t draw) {
  const auto most = static_cast<uint16_t>(tuning_.jitter_percent * INT16_MAX / 100);
  // Steps of the golden ratio, squared, are random enough and take a few vector instructions.
  auto step = static_cast<uint16_t>(scramble(draw));
  for (Weight& marginal : marginals_) {
    step = static_cast<uint16_t>(step + 40503);
    const auto random = static_cast<uint16_t>(uint32_t{step} * step >> 8);
    const auto share = static_cast<int16_t>(uint32_t{random} * most >> 16);
    marginal = static_cast<Weight>(marginal - 2 * (marginal * share >> 16));
  }
}

void Search::solve_all(Interrupt& interrupt) {
  if (coupling_ && !solve(1, interrupt)) sides[1].candidate_ = sides[1].correction;
  if (solve(0, interrupt)) offer_candidates(true, interrupt);
}

}  // namespace sinter_peel
