#include "solvers/matching/regions.h"

#include "base/prefetch.h"

namespace sinter_peel::matching {
namespace {

// The least delay among arcs, and the first and last arc that have it. It takes no branches, which
// would be mispredicted.
class SoonestArcs {
 public:
  void add(Time delay, uint32_t arc) {
    const uint64_t key = uint64_t{delay} << 32 | arc;
    first_ = std::min(first_, key);
    last_ = std::min(last_, key ^ UINT32_MAX);
  }
  Time delay() const { return static_cast<Time>(first_ >> 32); }
  Range arcs() const { return {static_cast<uint32_t>(first_), ~static_cast<uint32_t>(last_) + 1}; }

 private:
  uint64_t first_ = UINT64_MAX, last_ = UINT64_MAX;
};

}  // namespace

Regions::Regions(const Graph& graph)
    : graph_(graph), claim_at_(size_t{graph.num_detectors()} + 1), trails_(graph.num_errors()) {}

bool Regions::start(const BitSet& events, std::span<const Weight> weights, Interrupt& interrupt,
                    std::vector<uint32_t>& growing) {
  weights_ = weights.data();
  interrupt_ = &interrupt;
  for (const Claim& claim : claims_) claim_at_[claim.detector] = 0;
  claims_.resize(1);
  regions_.resize(1);
  stale_.clear();
  visitor_ = 0;
  timetable_.clear();
  trails_.clear();

  bool all_in_graph = true;
  events.for_each([&](Detector detector) {
    if (detector >= graph_.num_detectors()) {
      all_in_graph = false;
      return;
    }
    prefetch(graph_.arcs() + graph_.arcs_of(detector).begin);
    const uint32_t event = claim_at_[detector] = size();
    claims_.push_back({.top = event, .detector = detector, .event = event});
    regions_.push_back({.slope = kGrowing, .shell = event});
  });
  const uint32_t end = size();
  for (uint32_t event = 1; event < end; ++event) match_if_easy(event);

  growing.clear();
  for (uint32_t event = 1; event < end; ++event) {
    if (regions_[event].slope != kGrowing) continue;
    growing.push_back(event);
    Claim& claim = claims_[event];
    claim.is_planned = claim.plan.time != kNever;
    if (claim.is_planned) timetable_.add(claim.plan.time, event);
  }
  return all_in_graph;
}

// Most events meet the boundary or one another before anything else, and can skip the timetable.
void Regions::match_if_easy(uint32_t event) {
  Claim& claim = claims_[event];
  const Range arcs = graph_.arcs_of(claim.detector);
  interrupt_->spend(1 + arcs.size());
  SoonestArcs soonest;
  for (uint32_t i = arcs.begin; i < arcs.end; ++i) {
    const Graph::Arc arc = graph_.arcs()[i];
    soonest.add(length(arc) >> (claim_at_[arc.to] != 0), i);
  }
  const Time time = soonest.delay();
  claim.plan = {time, soonest.arcs()};
  if (time == kNever) return;

  const auto freeze = [&](Link link) {
    Region& region = regions_[link.from];
    region.base = time;
    region.slope = kFrozen;
    region.mate = link;
  };
  for (uint32_t i = claim.plan.arcs.begin; i < claim.plan.arcs.end; ++i) {
    const Graph::Arc arc = graph_.arcs()[i];
    const uint32_t other = claim_at_[arc.to];
    if (arc.to == graph_.boundary() && length(arc) == time) {
      return freeze({event, 0, trails_.join(0, 0, arc.error)});
    }
    if (other < event && regions_[other].slope == kGrowing && claims_[other].plan.time == time &&
        length(arc) == 2 * time) {
      freeze({event, other, trails_.join(0, 0, arc.error)});
      return freeze(regions_[event].mate.reversed());
    }
  }
}

bool Regions::advance(News& news) {
  news.emptied = 0;
  while (true) {
    if (visitor_ != 0 && visit(news.link)) return true;
    if (!timetable_.any_due()) {
      refresh_plans();
      if (!timetable_.skip_ahead()) return false;
    }
    const uint32_t item = timetable_.take_due();
    if (item & kRegionFlag) {
      if (shrink(item ^ kRegionFlag)) continue;
      news.emptied = item ^ kRegionFlag;
      return true;
    }
    Claim& claim = claims_[item];
    if (claim.is_planned && claim.plan.time == timetable_.now()) {
      claim.is_planned = false;
      visitor_ = item;
    }
  }
}

// Crosses the visitor's covered arcs. It stops at one that links two regions, and goes on from
// there in the next call, so that a hub is read once however many of its arcs are covered together.
bool Regions::visit(Link& link) {
  const Claim from = claims_[visitor_];
  Region& region = regions_[from.top];
  if (region.slope == kGrowing) {
    const Time reached = reach(from);
    for (uint32_t i = from.plan.arcs.begin; i < from.plan.arcs.end; ++i) {
      const Graph::Arc arc = graph_.arcs()[i];
      const Claim& other = claims_[claim_at_[arc.to]];
      if (length(arc) != reached + reach(other) || other.top == from.top) continue;
      if (regions_[other.top].slope == kShrinking) continue;
      const Trail trail = trails_.join(from.trail, other.trail, arc.error);
      if (other.top != 0 || arc.to == graph_.boundary()) {
        link = {from.event, other.event, trail};
        claims_[visitor_].plan.arcs.begin = i + 1;
        return true;
      }
      const auto claim = static_cast<uint32_t>(claims_.size());
      claims_.push_back({from.top, 0 - radius(region), arc.to, from.event, trail, region.shell});
      claim_at_[arc.to] = region.shell = claim;
      mark_stale(claim, false);
    }
    mark_stale(visitor_, false);
  }
  visitor_ = 0;
  return false;
}

// Releases a detector if it is time to. Returns false if the region has none left to release.
bool Regions::shrink(uint32_t region) {
  if (regions_[region].slope != kShrinking || time_to_shrink(region) != 0) return true;
  const uint32_t last = regions_[region].shell;
  Claim& claim = claims_[last];
  if (last == claim.event) return false;  // It is the event's own claim, or claim 0.
  regions_[region].shell = claim.below;
  claim_at_[claim.detector] = claim.top = claim.offset = 0;
  mark_stale(last, true);
  timetable_.add(time_to_shrink(region), region | kRegionFlag);
  return true;
}

// Plans can wait until time moves on, and by then many of them are no longer needed. A claim is
// unseen if it was shrinking, since its neighbours then made their plans without it.
void Regions::mark_stale(uint32_t claim, bool is_unseen) {
  if (!claims_[claim].is_stale) stale_.push_back(claim);
  claims_[claim].is_stale = true;
  claims_[claim].is_unseen |= is_unseen;
}

void Regions::refresh_plans() {
  for (uint32_t index : stale_) {
    Claim& claim = claims_[index];
    const Slope slope = regions_[claim.top].slope;
    if (slope == kGrowing) plan_visit(index);
    if (slope == kFrozen && claim.is_unseen) warn_neighbours(index);
    claim.is_stale = claim.is_unseen = false;
  }
  stale_.clear();
}

void Regions::plan_visit(uint32_t index) {
  Claim& claim = claims_[index];
  const Range arcs = graph_.arcs_of(claim.detector);
  interrupt_->spend(1 + arcs.size());
  const Time reached = reach(claim);
  const uint32_t own = claim.top;
  SoonestArcs soonest;
  for (uint32_t i = arcs.begin; i < arcs.end; ++i) {
    const Graph::Arc arc = graph_.arcs()[i];
    const uint32_t neighbour = claim_at_[arc.to];
    const Claim& other = claims_[neighbour];
    const Slope slope = regions_[other.top].slope;
    // The gap closes twice as fast if both sides grow. A mask is faster here than a branch.
    const Time never = kNever * ((other.top == own) | (slope == kShrinking));
    const Time delay = ((length(arc) - reached - reach(other)) >> (slope & kGrowing)) | never;
    // A growing neighbour needs its own plan for the arc, in case this claim stops first.
    if ((static_cast<Time>(slope) & ~never) != 0) hasten(neighbour, delay);
    soonest.add(delay, i);
  }
  const Time time = timetable_.now() + soonest.delay();
  const bool is_listed = claim.is_planned && claim.plan.time == time;
  claim.plan = {time, soonest.arcs()};
  claim.is_planned = soonest.delay() != kNever;
  if (claim.is_planned && !is_listed) timetable_.add(soonest.delay(), index);
}

void Regions::warn_neighbours(uint32_t index) {
  const Range arcs = graph_.arcs_of(claims_[index].detector);
  interrupt_->spend(1 + arcs.size());
  const Time reached = reach(claims_[index]);
  for (uint32_t i = arcs.begin; i < arcs.end; ++i) {
    const Graph::Arc arc = graph_.arcs()[i];
    const uint32_t neighbour = claim_at_[arc.to];
    const Claim& other = claims_[neighbour];
    if (regions_[other.top].slope != kGrowing) continue;
    hasten(neighbour, length(arc) - reached - reach(other));
  }
}

// The visit crosses no arc, but it leads to a new plan.
void Regions::hasten(uint32_t index, Time delay) {
  Claim& claim = claims_[index];
  if (claim.is_stale || (claim.is_planned && claim.plan.time - timetable_.now() <= delay)) return;
  claim.plan = {timetable_.now() + delay, {}};
  claim.is_planned = true;
  timetable_.add(delay, index);
}

template <typename Visit>
void Regions::for_each_claim(uint32_t region, Visit visit_claim) {
  size_t work = 0;
  while (true) {
    for (uint32_t claim = regions_[region].shell; claim != 0; claim = claims_[claim].below) {
      visit_claim(claim);
      ++work;
    }
    if (const uint32_t first = regions_[region].child) {
      uint32_t child = first;
      do {
        stack_.push_back(child);
      } while ((child = regions_[child].sibling) != first);
    }
    if (stack_.empty()) return interrupt_->spend(work);
    region = stack_.back();
    stack_.pop_back();
  }
}

void Regions::turn(Region& region, Slope slope) {
  region.base += static_cast<Time>(region.slope - slope) * timetable_.now();
  region.slope = slope;
}

void Regions::set_slope(uint32_t region, Slope slope) {
  const Slope before = regions_[region].slope;
  turn(regions_[region], slope);
  if (slope == kShrinking) timetable_.add(time_to_shrink(region), region | kRegionFlag);
  // Slowing down only makes plans early, which does no harm.
  if (slope <= before) return;
  for_each_claim(region, [&](uint32_t claim) { mark_stale(claim, before == kShrinking); });
}

uint32_t Regions::wrap(uint32_t child) {
  const uint32_t blossom = size();
  regions_.push_back({.base = 0 - timetable_.now(), .slope = kGrowing, .child = child});
  do {
    Region& region = regions_[child];
    const bool was_shrinking = region.slope == kShrinking;
    turn(region, kFrozen);
    region.parent = blossom;
    for_each_claim(child, [&](uint32_t claim) {
      claims_[claim].top = blossom;
      claims_[claim].offset += region.base;
      if (was_shrinking) mark_stale(claim, true);
    });
    child = region.sibling;
  } while (child != regions_[blossom].child);
  return blossom;
}

void Regions::unwrap(uint32_t blossom) {
  uint32_t child = regions_[blossom].child;
  do {
    Region& region = regions_[child];
    for_each_claim(child, [&](uint32_t claim) {
      claims_[claim].top = child;
      claims_[claim].offset -= region.base;
    });
    turn(region, kShrinking);
    region.parent = 0;
    child = region.sibling;
  } while (child != regions_[blossom].child);
  regions_[blossom] = {};
}

}  // namespace sinter_peel::matching
