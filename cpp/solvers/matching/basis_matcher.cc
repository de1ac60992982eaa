#include "solvers/matching/basis_matcher.h"

#include <cmath>
#include <utility>

namespace sinter_peel {
namespace {

Weight weight_of_odds(double odds) {
  return weight_of_probability(std::min(0.5, odds / (1 + odds)));
}

}  // namespace

BasisMatcher::BasisMatcher(const Basis& basis)
    : basis_(basis),
      model_(basis.model()),
      edges_(*basis.edges),
      matcher_(*basis.edge_graph),
      plain_weights_(edges_.size()),
      odds_(edges_.size()),
      is_stale_(edges_.size()),
      is_free_(edges_.size()) {}

void BasisMatcher::weigh(std::span<Weight> weights, const BitSet& events, Row known) {
  error_weights_ = weights_ = weights;
  if (edges_.cut.empty()) return;
  follow_changes(weights, events);
  own_weights_ = plain_weights_;
  weights_ = own_weights_;

  cut_up(known, pieces_);
  for (Error piece : pieces_) {
    for (uint32_t place : edges_.wholes[piece]) {
      const Weight given = weight_of_odds(odds_of_whole(place) / odds_[piece]);
      for (Error other : edges_.pieces[place]) {
        if (other != piece) weights_[other] = std::min(weights_[other], given);
      }
    }
  }
}

double BasisMatcher::odds_of_whole(uint32_t place) const {
  const Error last = edges_.pieces[place].back();
  return odds_of_weight(seen_weights_[edges_.cut[place]]) *
         (edges_.detectors[last].empty() ? odds_[last] : 1);
}

// Few errors and heralds differ from the latest call's, so only their edges are weighed anew.
void BasisMatcher::follow_changes(Weights weights, const BitSet& events) {
  const auto raise_edges = [&](uint32_t place) {
    is_stale_.raise(edges_.pieces[place], std::identity());
  };
  const bool is_first = seen_weights_.empty();
  seen_weights_.resize(weights.size(), INT16_MIN);
  for (Error piece = 0; is_first && piece < edges_.size(); ++piece) is_stale_.raise(piece);
  for (auto own = weights.begin();; ++own) {
    own = std::mismatch(own, weights.end(), seen_weights_.begin() + (own - weights.begin())).first;
    if (own == weights.end()) break;
    const auto error = static_cast<Error>(own - weights.begin());
    seen_weights_[error] = *own;
    is_stale_.raise(error);
    if (const uint32_t place = edges_.place_of(error); place != kNone) raise_edges(place);
  }
  // A herald that fires means one of its errors, and a quiet one means none, or two.
  for (Error herald : edges_.heralds) {
    const Detector d = model_.detectors[herald][0];
    Weight least = kImpossibleWeight;
    for (Error error : events[d] ? model_.errors[d] : Row())
      least = std::min(least, weights[error]);
    const double odds = events[d] ? 1 / odds_of_weight(least) : odds_of_weight(weights[herald]);
    if (std::exchange(odds_[herald], odds) == odds) continue;
    for (uint32_t place : edges_.wholes[herald]) raise_edges(place);
  }
  is_stale_.lower_each([&](Error piece) {
    if (edges_.detectors[piece].empty()) return;
    double odds = piece < weights.size() ? odds_of_weight(weights[piece]) : 0;
    for (uint32_t place : edges_.wholes[piece]) odds += odds_of_whole(place);
    plain_weights_[piece] = weight_of_odds(odds_[piece] = odds);
  });
}

// Its edges, without heralds and without the errors that are left out.
void BasisMatcher::cut_up(Row correction, std::vector<Error>& pieces) const {
  pieces.clear();
  for (const Error& error : correction) {
    const uint32_t place = edges_.place_of(error);
    const Row own = place != kNone ? edges_.pieces[place] : Row(&error, 1);
    std::ranges::copy_if(own, std::back_inserter(pieces),
                         [&](Error piece) { return !edges_.detectors[piece].empty(); });
  }
}

bool BasisMatcher::match(const BitSet& events, Row handicapped, int handicap,
                         std::vector<Error>& correction, Interrupt& interrupt) {
  events_ = events;
  for (Error herald : edges_.heralds) events_.reset(model_.detectors[herald][0]);
  cut_up(handicapped, pieces_);
  offers_.clear();
  for (Error piece : pieces_) {
    offers_.emplace_back(weights_[piece], piece);
    weights_[piece] =
        static_cast<Weight>(std::min<int>(weights_[piece] + handicap, kImpossibleWeight));
  }
  const bool is_valid = matcher_.match(events_, weights_, correction, interrupt);
  for (; !offers_.empty(); offers_.pop_back())
    weights_[offers_.back().second] = static_cast<Weight>(offers_.back().first);
  if (edges_.cut.empty() && edges_.heralds.empty()) return is_valid;
  join_up(events, correction);
  return false;
}

// Takes a cut error in place of its pieces wherever that is lighter, the best first.
void BasisMatcher::join_up(const BitSet& events, std::vector<Error>& correction) {
  pieces_.swap(correction);
  std::ranges::copy_if(edges_.heralds, std::back_inserter(pieces_),
                       [&](Error herald) { return events[model_.detectors[herald][0]]; });
  for (Error piece : pieces_) is_free_[piece] = 1;
  const auto is_free = [&](uint32_t place) {
    return std::ranges::all_of(edges_.pieces[place], [&](Error piece) { return is_free_[piece]; });
  };
  for (Error piece : pieces_) {
    for (uint32_t place : edges_.wholes[piece]) {
      if (edges_.pieces[place][0] != piece || !is_free(place)) continue;
      int64_t change = error_weights_[edges_.cut[place]];
      for (Error own : edges_.pieces[place])
        change -= own < model_.num_errors() ? error_weights_[own] : kImpossibleWeight;
      if (change < 0) offers_.emplace_back(change, place);
    }
  }
  std::ranges::sort(offers_);
  correction.clear();
  for (const auto& [change, place] : offers_) {
    if (!is_free(place)) continue;
    for (Error piece : edges_.pieces[place]) is_free_[piece] = 0;
    correction.push_back(edges_.cut[place]);
  }
  for (Error piece : pieces_) {
    if (std::exchange(is_free_[piece], 0) && piece < model_.num_errors())
      correction.push_back(piece);
  }
  std::ranges::sort(correction);
}

// Calls visit(part, the correction's edges in it)  for each part with strings.
template <typename Visit>
void BasisMatcher::for_each_part(Row correction, Visit visit) {
  const Sides& sides = *basis_.sides;
  const auto part_of = [&](Error edge) { return sides.part_of[edges_.detectors[edge][0]]; };
  cut_up(correction, held_);
  std::erase_if(held_, [&](Error edge) { return !edges_.usual[edge] || part_of(edge) == kNone; });
  std::ranges::sort(held_, {}, [&](Error edge) { return std::pair(part_of(edge), edge); });
  for (size_t part = 0, end = 0; part < sides.parts.size(); ++part) {
    const size_t begin = end;
    while (end < held_.size() && part_of(held_[end]) == part) ++end;
    if (basis_.has_strings(sides.parts[part]))
      visit(sides.parts[part], Row(held_).subspan(begin, end - begin));
  }
}

void BasisMatcher::find_events(Row edges, uint32_t num_sides) {
  events_.words.assign((model_.num_detectors() + num_sides) / 64 + 1, 0);
  for (Error edge : edges) {
    for (Detector d : edges_.detectors[edge]) events_.flip(d);
  }
}

bool BasisMatcher::rematch_strings(Row correction, std::vector<Error>& proposal,
                                   Interrupt& interrupt) {
  proposal.assign(correction.begin(), correction.end());
  bool is_new = false;
  for_each_part(correction, [&](const Sides::Part&, Row held) {
    if (std::cmp_less_equal(2 * held.size(), basis_.distance.errors - 2)) return;
    find_events(held, 0);
    matcher_.match(events_, weights_, matched_, interrupt);
    if (same_items(matched_, held)) return;
    is_new = true;
    for (const Row own : {held, Row(matched_)})
      proposal.insert(proposal.end(), own.begin(), own.end());
  });
  if (is_new) cancel_pairs(proposal);
  return is_new;
}

bool BasisMatcher::add_strings(const BitSet& events, std::vector<Error>& correction,
                               Interrupt& interrupt) {
  const Sides& sides = *basis_.sides;
  bool are_on_strings = true;
  events_ = BitSet(model_.num_detectors());
  events.for_each([&](Detector d) {
    are_on_strings &=
        sides.part_of[d] != kNone && basis_.runs_in_time(sides.parts[sides.part_of[d]]);
    events_.set(d);
  });
  if (!are_on_strings || !matcher_.match(events_, weights_, matched_, interrupt)) return false;
  correction.insert(correction.end(), matched_.begin(), matched_.end());
  cancel_pairs(correction);
  return true;
}

// Every string has an end on one of its part's sides but the last. To find the lightest, that side
// is closed, and fires unless the correction has an odd number of edges on it.
double BasisMatcher::add_up_strings(Row correction, Interrupt& interrupt) {
  const Sides& sides = *basis_.sides;
  if (!across_) across_.emplace(*sides.graph);
  side_weights_.clear();
  double odds = 0;
  for_each_part(correction, [&](const Sides::Part& part, Row held) {
    if (!basis_.is_matched() && std::cmp_less(3 * held.size(), basis_.distance.errors)) return;
    if (side_weights_.empty()) side_weights_.assign(weights_.begin(), weights_.end());
    side_weights_.resize(edges_.size() + sides.num_sides);
    for (uint32_t side = part.sides.begin; side + 1 < part.sides.end; ++side) {
      find_events(held, sides.num_sides);
      if (std::ranges::count(held, side, [&](Error edge) { return sides.side_of[edge]; }) % 2 == 0)
        events_.set(model_.num_detectors() + side);
      side_weights_[edges_.size() + side] = kImpossibleWeight;
      across_->match(events_, side_weights_, matched_, interrupt);
      const int64_t gap = total_of(side_weights_, matched_) - total_of(side_weights_, held);
      side_weights_[edges_.size() + side] = 0;
      const double own = odds_of_weight(std::abs(gap));
      odds += gap < 0 ? 1 / own : own;
    }
  });
  return odds;
}

}  // namespace sinter_peel
