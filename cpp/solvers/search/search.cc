#include "solvers/search/search.h"

#include <utility>

#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr int kIterationsPerLook = 2;  // A look at the lanes costs a third of an iteration.

}  // namespace

Search::Search(std::array<const Basis*, 2> bases, const Coupling* coupling,
               const Arithmetic& arithmetic)
    : tuning_(arithmetic.tuning),
      coupling_(coupling),
      model_(coupling ? coupling->model : bases[0]->model()),
      pool_(model_, tuning_.close_call / 2),
      graph_({&bases[0]->model(), coupling ? &bases[1]->model() : nullptr}, coupling),
      relay_(arithmetic, graph_),
      osd_(arithmetic) {
  sides.emplace_back(*bases[0], tuning_);
  if (!coupling) return;
  sides.emplace_back(*bases[1], tuning_);
  pairing_.emplace(*coupling);
}

void Search::open(size_t least_logical, Interrupt& interrupt) {
  pool_.clear(least_logical);
  if (pairing_) pairing_->forget();
  has_run_ = is_small_ = false;
  syndrome_.words.assign(sides[0].syndrome.words.size() + 1, 0);
  for (Side& side : sides) {
    for (size_t i = 0; i < side.syndrome.words.size(); ++i) {
      syndrome_.words[i] |= side.syndrome.words[i];
    }
    side.shortlist_.restrict_to(side.errors);
    sort_appended(side.correction);
  }
  open_pool(interrupt);
}

void Search::open_pool(Interrupt& interrupt) {
  for (Side& side : sides) {
    if (side.residual.any()) return;
    side.candidate_ = side.correction;
  }
  offer_candidates(false, interrupt);
  is_small_ = offer_pairs(interrupt);
}

void Search::run(const Round& round, Interrupt& interrupt) {
  starts_.clear();
  connect(interrupt);
  for (Side& side : sides) side.unsettled_ = Relay::kEveryLane;
  const auto is_enough = [&] { return num_settled() >= round.corrections; };
  for (int leg = 0; leg < round.num_legs && !is_enough(); ++leg) {
    relay_.start(leg == 0 ? Start::kFresh : Start::kRelay,
                 round.variant << 8 | static_cast<uint32_t>(leg));
    handicap(round);
    for (int done = 0; done < tuning_.search_leg && !is_enough(); done += kIterationsPerLook) {
      relay_.iterate(kIterationsPerLook, interrupt);
      collect(interrupt);
    }
  }
  if (pool_.empty()) complete(interrupt);
  if (pool_.empty()) return;
  const int missing = std::max(round.corrections - num_settled(), round.least_osd_runs);
  if (missing > 0) run_osd(std::min(missing, round.osd_runs), round.variant, interrupt);
  adopt(pool_.lightest());
}

double Search::close(Interrupt& interrupt) {
  // Adding up classes could explain an error of two errors with something heavier.
  const auto [correction, odds_against] = pool_.judge(!is_small_, interrupt);
  adopt(correction);
  return odds_against;
}

// Offers every correction with at most two errors in each basis. False if there is none.
bool Search::offer_pairs(Interrupt& interrupt) {
  constexpr uint32_t kMaxPairs = 64;  // Of basis 1, which bounds the product.
  for (Side& side : sides) {
    side.pairs_.truncate(0);
    if (!side.syndrome.any()) side.pairs_.end_row();
    side.basis.low_weight.for_each(side.syndrome, [&](Row pair) {
      if (side.errors.has(pair.front()) && side.errors.has(pair.back())) side.pairs_.add_row(pair);
    });
    if (side.pairs_.size() == 0) return false;
  }
  const uint32_t num_others = coupling_ ? std::min(kMaxPairs, sides[1].pairs_.size()) : 1;
  const auto take = [&](uint32_t i) {
    const std::array rows{i / num_others, i % num_others};
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      const Row pair = sides[basis].pairs_[rows[basis]];
      sides[basis].candidate_.assign(pair.begin(), pair.end());
    }
  };
  ranked_.clear();
  for (uint32_t i = 0; i < sides[0].pairs_.size() * num_others; ++i) {
    take(i);
    interrupt.spend(64);
    ranked_.emplace_back(model_.weight_of(join_candidates()), i);
  }
  std::ranges::sort(ranked_);
  for (const auto& [weight, i] : ranked_) {
    if (weight > ranked_[0].first + tuning_.close_call) break;
    take(i);
    offer_candidates(false, interrupt);
  }
  adopt(pool_.lightest());
  return true;
}

// The lanes that have yet to explain some basis.
Relay::Mask Search::unsettled() const { return sides[0].unsettled_ | sides.back().unsettled_; }

// Those that have yet to explain a basis on which the class depends.
Relay::Mask Search::undecided() const {
  const bool needs_last = sides.back().basis.projection.usually_flips_observables();
  return needs_last ? unsettled() : sides[0].unsettled_;
}

int Search::num_settled() const { return int{kRelayLanes} - std::popcount(unsettled()); }

void Search::rank(Interrupt& interrupt) {
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    Shortlist& shortlist = side.shortlist_;
    shortlist.forget_evidence();
    shortlist.note_errors(side.correction);
    side.residual.for_each([&](Detector d) { shortlist.note_unsatisfied(d, Relay::kEveryLane); });
    if (has_run_) {
      for (size_t place = 1; place < pool_.num_classes(); ++place) {
        if (coupling_) coupling_->halve(pool_.lightest_of(place), basis, side.candidate_);
        shortlist.note_errors(coupling_ ? side.candidate_ : pool_.lightest_of(place));
      }
      list_decisions(basis);
      for (const auto [error, lanes] : side.decisions_.items())
        shortlist.note_error(error, static_cast<Relay::Mask>(lanes));
      for (size_t seat = 0; seat < side.seats_.size(); ++seat) {
        const Relay::Mask lanes = relay_.unsatisfied()[seat] & side.seats_[seat];
        if (lanes != 0) shortlist.note_unsatisfied(graph_.detectors[seat], lanes);
      }
    }
    shortlist.rank_by_evidence(side.syndrome);
    if (!side.marginals.empty()) shortlist.blend(side.marginals);
    interrupt.spend(side.errors.size());
    for (const Range errors : side.aside) shortlist.demote(errors, tuning_.aside_score);
    if (!coupling_) continue;
    const int factor = tuning_.link_percent * 256 / 100;
    for (Error other : sides[!basis].correction) {
      coupling_->for_each_link(!basis, other, [&](Error error, int link) {
        shortlist.promote(error,
                          std::max(0, coupling_->saving(basis, error, other, link)) * factor >> 8);
      });
    }
  }
}

// A list of most of a basis saves less than it costs to make.
void Search::connect(Interrupt& interrupt) {
  const Basis& first = sides[0].basis;
  const uint32_t num_errors = first.model().num_errors();
  const bool is_whole = !coupling_ && sides[0].errors.size() == num_errors &&
                        3 * sides[0].list_size >= 2 * size_t{num_errors};
  if (is_whole && has_whole_graph_) {
    graph_.reweigh();
  } else {
    if (!is_whole) rank(interrupt);
    graph_.clear();
    if (is_whole) graph_.add(0, first.graph.errors, {}, model_.covered);
    for (size_t basis = 0; basis < sides.size() && !is_whole; ++basis) {
      Shortlist& shortlist = sides[basis].shortlist_;
      shortlist.choose(sides[basis].list_size);
      graph_.add(basis, shortlist.errors(), coupling_ ? shortlist.leaders() : Row(),
                 sides[basis].syndrome);
    }
    graph_.pack();
  }
  has_whole_graph_ = is_whole;
  has_run_ = true;
  interrupt.spend((is_whole ? 1 : 3) * graph_.offsets.size());
  relay_.pose(syndrome_);
  const Detector no_detector = model_.num_detectors();
  for (Side& side : sides) {
    const BitSet& covered = side.basis.model().covered;
    side.seats_.resize(graph_.detectors.size());
    side.focus_seats_.resize(graph_.detectors.size());
    for (size_t seat = 0; seat < graph_.detectors.size(); ++seat) {
      const Detector d =
          std::min(graph_.detectors[seat], no_detector - 1);  // An empty seat is never unsatisfied.
      side.seats_[seat] = static_cast<Relay::Mask>(covered[d] * Relay::kEveryLane);
      side.focus_seats_[seat] = static_cast<Relay::Mask>(side.seats_[seat] * focus[d]);
    }
  }
}

void Search::handicap(const Round& round) {
  constexpr Relay::Mask kEvenLanes = 0x5555;  // The others can find the true error in peace.
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    for (Error error : sides[basis].correction) {
      const uint32_t variable = graph_.variable_of(basis, error);
      const uint64_t draw = scramble(uint64_t{error} << 32 | round.variant);
      if (variable != kNone)
        relay_.add_to_prior(variable, static_cast<Relay::Mask>(draw & kEvenLanes), round.handicap);
    }
  }
}

// The lanes that explain the side's detectors in focus.
Relay::Mask Search::find_settled(Side& side) {
  const std::span unsatisfied = relay_.unsatisfied();
  Relay::Mask anywhere = 0, in_focus = 0;
  const Relay::Mask *own = side.seats_.data(), *own_in_focus = side.focus_seats_.data();
  for (size_t seat = 0; seat < unsatisfied.size(); ++seat) {
    anywhere = static_cast<Relay::Mask>(anywhere | (unsatisfied[seat] & own[seat]));
    in_focus = static_cast<Relay::Mask>(in_focus | (unsatisfied[seat] & own_in_focus[seat]));
  }
  side.unsatisfied_ = anywhere;
  return static_cast<Relay::Mask>(~in_focus);
}

void Search::list_decisions(size_t basis) {
  const Range variables = graph_.variables(basis);
  const Relay::Mask* lanes = relay_.decisions().data();
  const Error* errors = graph_.errors.data();
  Buffer<Decision>& decisions = sides[basis].decisions_;
  decisions.clear();
  Decision* end = decisions.room_for(variables.size());
  for (uint32_t v = variables.begin; v < variables.end; ++v) {
    *end = {errors[v], lanes[v]};
    end += lanes[v] != 0;
  }
  decisions.end_at(end);
}

// Sets the candidate to the correction, with each piece of the lane's that leaves nothing new
// unexplained. So a lane helps where it has settled, whatever it does elsewhere.
void Search::graft(Side& side, uint32_t lane, Interrupt& interrupt) {
  const ErrorModel& model = side.basis.model();
  side.candidate_.resize(side.decisions_.size() + 1);
  size_t size = 0;
  for (const auto [error, lanes] : side.decisions_.items()) {
    side.candidate_[size] = error;
    size += (lanes >> lane) & 1;
  }
  side.candidate_.resize(size);
  interrupt.spend(8 * size);
  if (((side.unsatisfied_ >> lane) & 1) == 0) return;
  side.left_ = side.syndrome;
  model.flip_detectors(side.candidate_, side.left_);
  side.cycles_.find(side.correction, side.candidate_, model.weights);
  side.cycles_.count_detectors(side.residual, side.left_);
  side.cycles_.take(
      side.correction, [](const Cycles::Cycle& cycle) { return cycle.broken == 0; },
      side.candidate_);
}

// Offers the corrections of the lanes that have newly settled in a basis.
void Search::collect(Interrupt& interrupt) {
  std::array<Relay::Mask, 2> settled{};
  Relay::Mask news = 0;
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    settled[basis] = find_settled(sides[basis]);
    news = static_cast<Relay::Mask>(news | (settled[basis] & sides[basis].unsettled_));
  }
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    if ((settled[basis] & news) == 0) continue;
    list_decisions(basis);
    if (!pool_.empty() || !side.residual.any()) continue;
    graft(side, lowest_bit(settled[basis]), interrupt);
    side.correction.swap(side.candidate_);
    side.residual = side.syndrome;
    side.basis.model().flip_detectors(side.correction, side.residual);
  }
  if (news != 0 && pool_.empty()) open_pool(interrupt);
  if (news == 0 || pool_.empty()) return;
  const Relay::Mask undecided_before = undecided();
  for (size_t basis = 0; basis < sides.size(); ++basis)
    sides[basis].unsettled_ &= static_cast<Relay::Mask>(~settled[basis]);
  const int counted = undecided_before & ~undecided();
  for_each_bit(news, [&](uint32_t lane) {
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      Side& side = sides[basis];
      if (((settled[basis] >> lane) & 1) == 0) {
        side.candidate_ = side.correction;
      } else {
        graft(side, lane, interrupt);
      }
    }
    offer_candidates(((counted >> lane) & 1) != 0, interrupt);
  });
  adopt(pool_.lightest());
}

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

// A settled lane's own order would lead OSD back to the lane's correction, and the others often
// rank the errors alike. So those and every second of these get a new order.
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

Row Search::join_candidates() {
  if (!coupling_) return sides[0].candidate_;
  pairing_->join({sides[0].candidate_, sides[1].candidate_}, joined_);
  return joined_;
}

void Search::offer_candidates(bool is_start, Interrupt& interrupt) {
  const Row correction = join_candidates();
  if (is_start) starts_.emplace_back(model_.label_of(correction), model_.weight_of(correction));
  pool_.offer(correction, interrupt);
}

// A start that ties with the lightest shows as well that nothing lighter is near.
int Search::num_agreeing() const {
  return static_cast<int>(std::ranges::count_if(
      starts_, [&, least = model_.weight_of(pool_.lightest())](const auto& start) {
        return start.first == pool_.leading_label() || start.second <= least;
      }));
}

void Search::adopt(Row correction) {
  if (!coupling_) return sides[0].correction.assign(correction.begin(), correction.end());
  for (size_t basis = 0; basis < 2; ++basis)
    coupling_->halve(correction, basis, sides[basis].correction);
}

}  // namespace sinter_peel
