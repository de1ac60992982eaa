#include "solvers/matching/matcher.h"

#include <cmath>
#include <utility>

namespace sinter_peel {
namespace {

// Each event is first linked to this many others. The duals show where a matching needs more.
constexpr size_t kNeighboursToMatch = 3;

constexpr double kMaxLogOdds = 200;

}  // namespace

Matcher::Matcher(const WeightedGraph& model, Interrupt& interrupt)
    : model_(model),
      interrupt_(interrupt),
      paths_(model.graph),
      from_boundary_(model.graph),
      event_of_(model.graph.num_detectors(), kNone) {}

void Matcher::reweigh(std::span<const float> nats) {
  has_own_weights_ = true;
  has_own_distances_ = false;
  own_lengths_.resize(nats.size());
  std::ranges::transform(nats, own_lengths_.begin(), length_of);
  from_boundary_.explore(model_.graph.boundary(), own_lengths_,
                         [&](Detector, Way) { return interrupt_.step(), true; });
}

template <typename Visit>
void Matcher::for_each_part(const BitSet& events, Visit visit) {
  const auto part_of = [&](Detector d) { return model_.graph.part_of(d); };
  all_fired_.clear();
  events.for_each([&](Detector d) { all_fired_.push_back(d); });
  if (model_.graph.parts().size() > 1) {
    std::ranges::sort(all_fired_, {}, [&](Detector d) { return std::pair(part_of(d), d); });
  }
  for (size_t begin = 0, end = 0; begin < all_fired_.size(); begin = end) {
    const uint32_t part = part_of(all_fired_[begin]);
    for (; end < all_fired_.size() && part_of(all_fired_[end]) == part; ++end) {
      event_of_[all_fired_[end]] = static_cast<uint32_t>(end - begin);
    }
    fired_ = std::span(all_fired_).subspan(begin, end - begin);
    visit(part);
    for (Detector d : fired_) event_of_[d] = kNone;
  }
}

// Adds links to the nearest events that lie beyond the present reach.
void Matcher::link_event(uint32_t event, size_t num_neighbours, size_t max_visits) {
  const Length old_reach = reaches_[event];
  Length& reach = reaches_[event];
  size_t num_found = 0;
  const auto wants_more = [&](uint32_t other, Way way) {
    if (other == event || way.length < old_reach) return true;
    if (way.length >= reaches_[other]) events_.add(event, other, way);
    reach = way.length;
    return ++num_found < num_neighbours || reach == old_reach;
  };
  const auto visit = [&](Detector d, Way way) {
    interrupt_.step();
    if (event_of_[d] != kNone && !wants_more(event_of_[d], way)) return false;
    reach = std::max(old_reach, way.length);
    if (old_reach >= 0) return reach < 2 * blossom_.radius(event);
    return --max_visits > 0;
  };
  if (paths_.explore(fired_[event], has_own_weights_ ? own_lengths_ : model_.lengths, visit)) {
    reach = INT64_MAX;
  }
}

// A path that is no link is at least as long as the reach of both ends. So the matching is a
// lightest one once each reach is twice the radius.
void Matcher::solve(const BitSet& events, size_t num_neighbours) {
  events_.reset(fired_.size());
  reaches_.assign(fired_.size(), -1);
  for (uint32_t event = 0; event < events_.size(); ++event) {
    for (size_t rank = 0; rank < 2; ++rank) {
      const Detector d = fired_[event];
      events_.add(event, kNone,
                  has_own_weights_ ? from_boundary_.way(d, rank) : model_.exits[d][rank]);
    }
  }
  for (uint32_t event = 0; event < events_.size(); ++event) {
    if (has_own_weights_ || !model_.near_paths) {
      link_event(event, num_neighbours, model_.max_visits);
      continue;
    }
    interrupt_.step();
    reaches_[event] = model_.near_paths->reach(fired_[event]);
    model_.near_paths->for_each(fired_[event], events, [&](Detector to, Way way) {
      events_.add(event, event_of_[to], way);
    });
  }
  num_neighbours = kNeighboursToMatch;
  for (bool has_grown = true; has_grown; num_neighbours *= 2) {
    blossom_.solve(events_, interrupt_);
    has_grown = false;
    for (uint32_t event = 0; event < events_.size(); ++event) {
      if (reaches_[event] >= 2 * blossom_.radius(event)) continue;
      const size_t num_links = events_.links(event).size();
      link_event(event, num_neighbours, 0);
      has_grown |= events_.links(event).size() > num_links;
    }
    num_neighbours = std::min(num_neighbours, fired_.size());
  }
}

void Matcher::match(const BitSet& events, std::vector<Error>& edges) {
  const std::span<const Length> lengths = has_own_weights_ ? own_lengths_ : model_.lengths;
  for_each_part(events, [&](uint32_t) {
    solve(events, kNeighboursToMatch);
    for (uint32_t event = 0; event < events_.size(); ++event) {
      const EventGraph::Link& mate = blossom_.mate(event);
      if (mate.to < event || mate.length == kFar) continue;
      const Detector source = mate.to == kNone ? model_.graph.boundary() : fired_[mate.to];
      if (mate.to == kNone && has_own_weights_) {
        from_boundary_.trace(fired_[event], edges);
        continue;
      }
      paths_.explore(source, lengths, [&](Detector d, Way) { return d != fired_[event]; });
      paths_.trace(fired_[event], edges);
    }
  });
}

double Matcher::log_odds(const BitSet& events, Label prediction, double sharpness) {
  // Capped, so that a shot with no rival has finite odds.
  const auto odds_of = [&](Length gap) {
    return std::exp(-std::min(sharpness * static_cast<double>(gap) / kLengthPerNat, kMaxLogOdds));
  };
  if (has_own_weights_ && !std::exchange(has_own_distances_, true)) {
    own_distances_ =
        lightest_logical_errors(model_.graph, own_lengths_, from_boundary_, paths_, interrupt_);
  }
  const std::vector<Length>& distances = has_own_weights_ ? own_distances_ : model_.distances;
  if (has_own_weights_ || sharpness != quiet_sharpness_) {
    quiet_sharpness_ = sharpness, quiet_odds_ = odds_of(kFar);
    quiet_gap_ = kFar;
    for (Length gap : distances) {
      if (gap < kFar) quiet_odds_ += odds_of(gap);
      quiet_gap_ = std::min(quiet_gap_, gap);
    }
  }
  double against = quiet_odds_;
  Length least_gap = quiet_gap_;
  for_each_part(events, [&](uint32_t number) {
    for (Detector d : fired_) prediction ^= model_.graph.label_of_tree_path(d);
    const Length limit = distances[number];
    if (limit == kFar) return;
    solve(events, SIZE_MAX);
    for (uint32_t event = 0; event < events_.size(); ++event) {
      if (blossom_.mate(event).to > event) prediction ^= blossom_.mate(event).label;
    }
    const bool has_seam = !model_.graph.parts()[number].seam.empty();
    const Length gap = rivals_.find_gap(events_, blossom_, has_seam, limit, interrupt_);
    if (gap < limit) against += odds_of(gap) - odds_of(limit);
    least_gap = std::min(least_gap, gap);
  });
  // A prediction that is not the lightest class is at best the nearest rival.
  return prediction == 0 ? -std::log(against) : std::log(std::min(odds_of(least_gap), 1 / against));
}

}  // namespace sinter_peel
