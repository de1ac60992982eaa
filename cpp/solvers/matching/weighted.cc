#include "solvers/matching/weighted.h"

#include <cmath>
#include <map>

namespace sinter_peel {
namespace {

// The duals show where a matching needs longer paths, but nothing shows that for a rival. On
// surface codes, a search that meets this many events in a mean shot finds nearly all close ones.
constexpr double kEventsPerSearch = 10;
constexpr double kMinVisits = 32, kMaxVisits = 192;

// Bounds the time and the memory of a large graph's NearPaths.
constexpr double kMaxVisitsInAll = 1 << 24;

size_t visits_for(const ErrorTable& edges, uint32_t num_detectors) {
  double events = 1e-9;
  for (Error edge = 0; edge < edges.num_errors(); ++edge) {
    events += edges.probabilities[edge] * static_cast<double>(edges.detectors[edge].size());
  }
  const double visits =
      std::min(kEventsPerSearch * num_detectors / events, kMaxVisitsInAll / (1.0 + num_detectors));
  return static_cast<size_t>(std::clamp(visits, kMinVisits, kMaxVisits));
}

bool is_no_shortcut(Way way, const Exits& from, const Exits& to) {
  for (const Way& out : from) {
    for (const Way& in : to) {
      if (out.length + in.length <= way.length && (out.label ^ in.label) == way.label) return true;
    }
  }
  return false;
}

}  // namespace

NearPaths::NearPaths(const MatchingGraph& graph, std::span<const Length> lengths,
                     std::span<const Exits> exits, size_t max_visits, Interrupt& interrupt)
    : reaches_(graph.num_detectors(), -1) {
  Paths paths(graph);
  std::map<Label, uint32_t> label_numbers;
  // A detector's second way comes after all the first ways, in a block of its own.
  std::vector<std::pair<bool, Detector>> found;
  for (Detector from = 0; from < graph.num_detectors(); ++from) {
    found.clear();
    size_t visits = 0;
    Length reach = 0;
    const bool is_whole = paths.explore(from, lengths, [&](Detector to, Way way) {
      interrupt.step();
      reach = way.length;
      if (to != from && reach >= reaches_[to] && !is_no_shortcut(way, exits[from], exits[to])) {
        found.emplace_back(way.label != paths.way(to, 0).label, to);
      }
      return ++visits < max_visits;
    });
    reaches_[from] = is_whole ? INT64_MAX : reach;
    std::ranges::sort(found);
    for (const auto& [is_second, to] : found) {
      const uint64_t bit = uint64_t{1} << to % 64;
      if (blocks_.size() == starts_.back() || blocks_.back().word != to / 64 ||
          blocks_.back().ends >= bit) {
        blocks_.push_back({0, to / 64, static_cast<uint32_t>(paths_.size())});
      }
      blocks_.back().ends |= bit;
      const Way way = paths.way(to, is_second);
      const auto [entry, is_new] = label_numbers.try_emplace(way.label, labels_.size());
      if (is_new) labels_.push_back(way.label);
      paths_.push_back({static_cast<int32_t>(way.length), entry->second});
    }
    starts_.push_back(blocks_.size());
  }
}

// Two ways with different labels to one detector make a logical error. They meet halfway.
std::vector<Length> lightest_logical_errors(const MatchingGraph& graph,
                                            std::span<const Length> lengths,
                                            const Paths& from_boundary, Paths& scratch,
                                            Interrupt& interrupt) {
  std::vector<Length> lightest(graph.parts().size(), kFar);
  const auto meet_at = [&](Detector d, const Paths& paths) {
    Length& least = lightest[graph.part_of(d)];
    return least = std::min(least, paths.way(d, 0).length + paths.way(d, 1).length);
  };
  for (Detector d = 0; d < graph.num_detectors(); ++d) {
    if (graph.part_of(d) != kNone) meet_at(d, from_boundary);
  }
  for (const MatchingGraph::Part& part : graph.parts()) {
    for (Detector source : part.seam) {
      scratch.explore(source, lengths, [&](Detector d, Way way) {
        interrupt.step();
        return 2 * way.length <= meet_at(d, scratch);
      });
    }
  }
  return lightest;
}

ErrorTable edges_of(const ErrorModel& model, Row errors, double probability) {
  ErrorTable edges{model.num_detectors(), 64, {}, {}, std::vector(errors.size(), probability)};
  for (Error error : errors) {
    edges.detectors.add_row(model.detectors[error]);
    for_each_bit(model.labels[error],
                 [&](uint32_t bit) { edges.observables.items.push_back(bit); });
    edges.observables.end_row();
  }
  return edges;
}

WeightedGraph::WeightedGraph(const ErrorTable& edges, bool keeps_paths, Interrupt& interrupt)
    : graph(edges), covered(edges.num_detectors) {
  for (double p : edges.probabilities) lengths.push_back(length_of(std::log((1 - p) / p)));
  Paths paths(graph), scratch(graph);
  paths.explore(graph.boundary(), lengths, [&](Detector, Way) { return interrupt.step(), true; });
  for (Detector d = 0; d < graph.num_detectors(); ++d) {
    exits.push_back({paths.way(d, 0), paths.way(d, 1)});
    if (graph.part_of(d) != kNone) covered.set(d);
  }
  distances = lightest_logical_errors(graph, lengths, paths, scratch, interrupt);
  max_visits = visits_for(edges, covered.count());
  if (keeps_paths) near_paths.emplace(graph, lengths, exits, max_visits, interrupt);
}

}  // namespace sinter_peel
