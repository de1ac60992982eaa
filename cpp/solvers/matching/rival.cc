#include "solvers/matching/rival.h"

namespace sinter_peel {

Length RivalSearch::find_gap(const EventGraph& graph, const Blossom& matching, bool has_seam,
                             Length limit, Interrupt& interrupt) {
  graph_ = &graph, matching_ = &matching, gap_ = limit;
  best_.assign(graph.size(), {});
  chains_.clear();
  heap_.clear();
  origin_ = kNone;
  // With no seam only the ends of a chain have labels, so one of the two is enough to start from.
  const auto is_start = [&](Way way) { return has_seam || way.label != 0; };
  for (uint32_t event = 0; event < graph.size(); ++event) {
    if (matching.mate(event).to == kNone) {
      const Way dropped = matching.mate(event);
      if (is_start(dropped)) {
        start(event, {matching.least_to_rematch(event) - dropped.length, dropped.label}, kNone);
      }
    }
    for (const EventGraph::Link& link : graph.links(event).first(2)) {
      if (link.length < kFar && is_start(link)) extend(kNone, link, event);
    }
  }
  search(interrupt);
  for (origin_ = 0; has_seam && origin_ < graph.size(); ++origin_) {
    const EventGraph::Link& dropped = matching.mate(origin_);
    if (dropped.to == kNone || dropped.to < origin_) continue;
    const Length length =
        matching.least_to_rematch(origin_) + matching.least_to_rematch(dropped.to) - dropped.length;
    start(dropped.to, {length, dropped.label}, kNone);
    search(interrupt);
  }
  return std::max<Length>(gap_, 0);
}

void RivalSearch::start(uint32_t event, Way way, uint32_t before) {
  best_[event].take(way);
  heap_.emplace_back(way.length, static_cast<uint32_t>(chains_.size()));
  std::ranges::push_heap(heap_, std::greater{});
  chains_.push_back({way, event, before});
}

bool RivalSearch::has_used(uint32_t chain, uint32_t event) const {
  const uint32_t mate = matching_->mate(event).to;
  for (; chain != kNone; chain = chains_[chain].before) {
    if (chains_[chain].event == event || chains_[chain].event == mate) return true;
  }
  return false;
}

// `way` is the chain with a link to the event `to` added.
void RivalSearch::extend(uint32_t chain, Way way, uint32_t to) {
  const EventGraph::Link& dropped = matching_->mate(to);
  if (to == origin_) {
    if (way.label != 0) gap_ = std::min(gap_, way.length - matching_->least_to_rematch(to));
    return;
  }
  way = {way.length - dropped.length, way.label ^ dropped.label};
  if (dropped.to == kNone) {
    if (origin_ == kNone && way.label != 0 && way.length < gap_ && !has_used(chain, to)) {
      gap_ = way.length;
    }
    return;
  }
  // A cycle is found from its lowest event.
  if (origin_ != kNone && std::min(to, dropped.to) < origin_) return;
  way.length += matching_->least_to_rematch(dropped.to);
  if (way.length < gap_ && best_[dropped.to].would_take(way.length, way.label) &&
      !has_used(chain, to)) {
    start(dropped.to, way, chain);
  }
}

void RivalSearch::search(Interrupt& interrupt) {
  // An event is rarely improved after its turn. The budget makes sure of an end.
  const size_t max_chains = 64 * size_t{graph_->size()};
  while (!heap_.empty() && heap_[0].first < gap_ && chains_.size() < max_chains) {
    std::ranges::pop_heap(heap_, std::greater{});
    const uint32_t number = heap_.back().second;
    heap_.pop_back();
    const Chain chain = chains_[number];
    const BestTwo<Way>& best = best_[chain.event];
    if (chain.length > best[chain.label != best[0].label].length) continue;
    const Length base = chain.length - matching_->least_to_rematch(chain.event);
    interrupt.spend(graph_->links(chain.event).size());
    for (const EventGraph::Link& link : graph_->links(chain.event)) {
      const Way way{base + link.length, chain.label ^ link.label};
      if (link.to != kNone) {
        extend(number, way, link.to);
      } else if (origin_ == kNone && way.label != 0 && link.length < kFar) {
        gap_ = std::min(gap_, way.length);
      }
    }
  }
  for (const Chain& chain : chains_) best_[chain.event] = {};
  chains_.clear();
  heap_.clear();
}

}  // namespace sinter_peel
