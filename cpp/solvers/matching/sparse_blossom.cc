#include "solvers/matching/sparse_blossom.h"

#include <utility>

namespace sinter_peel::matching {

bool Matcher::match(const BitSet& events, std::span<const Weight> weights,
                    std::vector<uint32_t>& correction, Interrupt& interrupt) {
  const bool all_in_graph = regions_.start(events, weights, interrupt, roots_);
  num_trees_ = roots_.size();
  members_.resize(1);
  for (uint32_t root : roots_) {
    regions_[root].tree = static_cast<uint32_t>(members_.size());
    members_.push_back({root, 0});
  }

  for (Regions::News news; num_trees_ > 0 && regions_.advance(news);) {
    if (news.emptied == 0) {
      touch(news.link);
    } else if (const Region& region = regions_[news.emptied]; region.child != 0) {
      shatter(news.emptied);
    } else {
      // The event has shrunk to a point, so its two neighbours in the tree touch through it.
      const Trail trail = regions_.trails().join(region.mate.trail, region.onward.trail, kNone);
      form_blossom({region.mate.to, region.onward.to, trail});
    }
  }

  for (uint32_t index = 1; index < regions_.size(); ++index) {
    const Region& region = regions_[index];
    if (region.parent != 0) continue;
    if (region.mate.from > region.mate.to) regions_.trails().choose(region.mate.trail);
    if (region.child == 0) continue;
    // A tree that found no mate ends as one blossom, and any of its events can be left out.
    uint32_t event = region.mate.from != 0 ? region.mate.from : index;
    while (regions_[event].child != 0) event = regions_[event].child;
    choose_trails({index, event});
  }
  regions_.trails().sum_into(correction);
  return all_in_graph && num_trees_ == 0;
}

void Matcher::touch(Link link) {
  const uint32_t tree = regions_[regions_.top(link.from)].tree, touched = regions_.top(link.to);
  Region& other = regions_[touched];
  if (other.tree == tree) {
    form_blossom(link);
  } else if (other.tree != 0) {
    augment(link);
    augment(link.reversed());
  } else if (other.mate.to != 0) {
    other.onward = link.reversed();
    join_tree(touched, tree, kShrinking);
    join_tree(regions_.top(other.mate.to), tree, kGrowing);
  } else {
    // It is the boundary, or a region that can give the boundary up.
    if (touched != 0) other.mate = link.reversed();
    augment(link);
  }
}

void Matcher::join_tree(uint32_t region, uint32_t tree, Slope slope) {
  members_.push_back({region, members_[tree].next});
  members_[tree].next = static_cast<uint32_t>(members_.size() - 1);
  regions_[region].tree = tree;
  regions_.set_slope(region, slope);
}

// Matches the start of `link` by it, swaps mates from there to the root, and freezes the tree.
void Matcher::augment(Link link) {
  const uint32_t tree = regions_[regions_.top(link.from)].tree;
  while (const uint32_t old = std::exchange(regions_[regions_.top(link.from)].mate, link).to) {
    Region& above = regions_[regions_.top(old)];
    above.mate = above.onward;
    link = above.onward.reversed();
  }
  for (uint32_t member = tree; member != 0; member = members_[member].next) {
    const uint32_t region = members_[member].region;
    if (regions_[region].tree != tree) continue;
    regions_[region].tree = 0;
    regions_.set_slope(region, kFrozen);
  }
  --num_trees_;
}

// Returns 0 for a root, and for 0.
uint32_t Matcher::growing_above(uint32_t region) {
  return regions_.top(regions_[regions_.top(regions_[region].mate.to)].onward.to);
}

void Matcher::form_blossom(Link link) {
  // Climbing from both ends in turn keeps the cost in proportion to the cycle, not to the tree.
  const uint32_t left = regions_.top(link.from), right = regions_.top(link.to);
  const uint32_t mark = regions_.size();
  uint32_t base = left;
  for (uint32_t other = right; base == 0 || regions_[base].mark != mark; std::swap(base, other)) {
    if (base == 0) continue;
    regions_[base].mark = mark;
    base = growing_above(base);
  }

  const auto link_up = [&](uint32_t region) {
    return regions_[region].slope == kGrowing ? regions_[region].mate : regions_[region].onward;
  };
  cycle_.assign(1, {left, link});
  for (uint32_t region = left; region != base;) {
    const Link up = link_up(region);
    region = regions_.top(up.to);
    cycle_.push_back({region, up.reversed()});
  }
  for (uint32_t region = right; region != base; region = regions_.top(cycle_.back().link.to)) {
    cycle_.push_back({region, link_up(region)});
  }

  const uint32_t tree = regions_[base].tree;
  for (const Stop& stop : cycle_) {
    Region& region = regions_[stop.region];
    region.sibling = regions_.top(stop.link.to);
    region.onward = stop.link;
    region.tree = 0;
  }
  const uint32_t blossom = regions_.wrap(base);
  regions_[blossom].mate = regions_[base].mate;
  join_tree(blossom, tree, kGrowing);
}

// The even way round the cycle takes the blossom's place in the tree, and the rest pairs off.
void Matcher::shatter(uint32_t blossom) {
  const Region whole = regions_[blossom];
  regions_.unwrap(blossom);
  const uint32_t first = regions_.top(whole.onward.from), last = regions_.top(whole.mate.from);
  cycle_.clear();
  size_t length = 0;
  uint32_t child = first;
  do {
    if (child == last) length = cycle_.size();
    cycle_.push_back({child, regions_[child].onward});
  } while ((child = regions_[child].sibling) != first);
  if (length % 2 != 0) {
    length = cycle_.size() - length;
    std::ranges::reverse(cycle_);
    for (Stop& stop : cycle_) stop = {regions_.top(stop.link.to), stop.link.reversed()};
  }

  for (size_t i = 0; i < cycle_.size(); ++i) {
    const auto [region, forward] = cycle_[i];
    const Link back = i == 0 ? whole.onward : cycle_[i - 1].link.reversed();
    const bool is_even = i % 2 == 0;
    if (i > length) {
      regions_[region].mate = is_even ? back : forward;
      regions_.set_slope(region, kFrozen);
    } else {
      regions_[region].mate = i == length ? whole.mate : is_even ? forward : back;
      regions_[region].onward = back;
      join_tree(region, whole.tree, is_even ? kShrinking : kGrowing);
    }
  }
}

// In each blossom around the event, the children that do not hold it pair off along the cycle.
void Matcher::choose_trails(Exit exit) {
  exits_.assign(1, exit);
  while (!exits_.empty()) {
    exit = exits_.back();
    exits_.pop_back();
    for (uint32_t holder = exit.event; holder != exit.region; holder = regions_[holder].parent) {
      for (uint32_t child = regions_[holder].sibling; child != holder;) {
        const Region& region = regions_[child];
        regions_.trails().choose(region.onward.trail);
        exits_.push_back({child, region.onward.from});
        exits_.push_back({region.sibling, region.onward.to});
        child = regions_[region.sibling].sibling;
      }
    }
  }
}

}  // namespace sinter_peel::matching
