#pragma once

#include <span>
#include <vector>

#include "base/interrupt.h"
#include "solvers/matching/matching_graph.h"
#include "solvers/matching/timetable.h"
#include "solvers/matching/trails.h"

namespace sinter_peel::matching {

// Events are numbered from 1, and each shares its number with its own region and its own claim.
// Blossoms and other claims follow. Number 0 stands for nothing, or for the boundary.

// A path between two events that lies wholly in the regions around them.
struct Link {
  uint32_t from = 0, to = 0;
  Trail trail = 0;

  Link reversed() const { return {to, from, trail}; }
};

enum Slope : int32_t { kShrinking = -1, kFrozen = 0, kGrowing = 1 };

// An event or a blossom. Its radius is its dual variable.
struct Region {
  Time base = 0;  // The radius is base + slope * time.
  Slope slope = kFrozen;
  uint32_t shell = 0;                           // Its latest claim.
  uint32_t parent = 0, child = 0, sibling = 0;  // A blossom's children form a ring.

  // The rest is for the Matcher.
  Link mate{};
  Link onward{};  // To the sibling in a blossom, or else from a shrinking region towards its root.
  uint32_t tree = 0;
  uint32_t mark = 0;
};

// Grows and shrinks regions over the graph, and stops whenever the matching has to change.
class Regions {
 public:
  // A growing region has touched another or the boundary, or else `emptied` can shrink no further.
  struct News {
    Link link;
    uint32_t emptied = 0;
  };

  explicit Regions(const Graph& graph);

  // Starts a region at each event. The easy ones are matched at once, and the rest, which `growing`
  // lists, grow. Returns false if an event is beyond the graph's detectors.
  bool start(const BitSet& events, std::span<const Weight> weights, Interrupt& interrupt,
             std::vector<uint32_t>& growing);

  // Returns false if nothing more can happen.
  bool advance(News& news);

  Region& operator[](uint32_t region) { return regions_[region]; }
  uint32_t size() const { return static_cast<uint32_t>(regions_.size()); }
  uint32_t top(uint32_t event) const { return claims_[event].top; }
  Trails& trails() { return trails_; }

  void set_slope(uint32_t region, Slope slope);

  // Returns a growing blossom around the ring of siblings that `child` is in.
  uint32_t wrap(uint32_t child);

  // Leaves the children of an emptied blossom shrinking in its place.
  void unwrap(uint32_t blossom);

 private:
  // When a claim next needs a visit, and a range that holds the arcs that will then be covered.
  struct Plan {
    Time time = 0;
    Range arcs{};
  };

  // A region's hold on a detector. While it grows, its plan is never later than it should be.
  struct Claim {
    uint32_t top = 0;  // The outermost region around it, or 0 once it is released.
    Time offset = 0;   // It reaches beyond the detector by this plus the radius of `top`.
    Detector detector = 0;
    uint32_t event = 0;
    Trail trail = 0;     // From `event`.
    uint32_t below = 0;  // The previous claim of the same shell.
    Plan plan{};
    bool is_planned = false, is_stale = false, is_unseen = false;
  };

  static constexpr uint32_t kRegionFlag = 1u << 31;  // Tells regions from claims in the timetable.
  static constexpr Time kNever = ~Time{0};

  Time radius(const Region& region) const {
    return region.base + static_cast<Time>(region.slope) * timetable_.now();
  }
  Time reach(const Claim& claim) const { return radius(regions_[claim.top]) + claim.offset; }
  Time length(Graph::Arc arc) const { return 2 * static_cast<Time>(weights_[arc.error]); }
  Time time_to_shrink(uint32_t region) const {
    return radius(regions_[region]) + claims_[regions_[region].shell].offset;
  }

  void match_if_easy(uint32_t event);
  bool visit(Link& link);
  bool shrink(uint32_t region);
  void plan_visit(uint32_t claim);
  void warn_neighbours(uint32_t claim);
  void hasten(uint32_t claim, Time delay);
  void mark_stale(uint32_t claim, bool is_unseen);
  void refresh_plans();
  void turn(Region& region, Slope slope);

  template <typename Visit>
  void for_each_claim(uint32_t region, Visit visit_claim);

  const Graph& graph_;
  const Weight* weights_ = nullptr;
  Interrupt* interrupt_ = nullptr;
  std::vector<uint32_t> claim_at_;  // By detector, with the boundary last.
  std::vector<Claim> claims_;
  std::vector<Region> regions_;
  std::vector<uint32_t> stale_, stack_;
  uint32_t visitor_ = 0;  // The claim whose visit is under way.
  Timetable timetable_;
  Trails trails_;
};

}  // namespace sinter_peel::matching
