#include "solvers/rematch.h"

#include <cmath>
#include <utility>

namespace sinter_peel {

std::optional<StringGraph> StringGraph::of(const Projection& projection, uint32_t least_span,
                                           Interrupt& interrupt) {
  constexpr double kAnyChance = 0.25;  // Equal weights make a path's length count its errors.
  const ErrorModel& model = projection.model();
  std::vector<Error> errors;
  for (Error error = 0; error < model.num_errors(); ++error) {
    if (model.detectors[error].size() <= 2 && projection.usual()[error]) errors.push_back(error);
  }
  const ErrorTable edges = edges_of(model, errors, kAnyChance);
  StringGraph strings{WeightedGraph(edges, false, interrupt), std::move(errors), {}, {}};
  const MatchingGraph& graph = strings.graph.graph;
  const Length step = length_of(std::log((1 - kAnyChance) / kAnyChance));
  std::vector<const MatchingGraph::Arc*> latest(graph.parts().size());
  BitSet is_long(graph.parts().size());
  for (const MatchingGraph::Arc& arc : graph.arcs(graph.boundary())) {
    const auto* before = std::exchange(latest[graph.part_of(arc.to)], &arc);
    if (before && before->label != arc.label && arc.to - before->to >= least_span)
      is_long.set(graph.part_of(arc.to));
  }
  strings.lengths.assign(graph.parts().size(), kNone);
  strings.graph.covered.for_each([&](Detector d) {
    const auto& [one, other] = strings.graph.exits[d];
    uint32_t& length = strings.lengths[graph.part_of(d)];
    if (other.length < kFar && is_long[graph.part_of(d)])
      length = std::min(length, static_cast<uint32_t>((one.length + other.length) / step));
  });
  if (std::ranges::all_of(strings.lengths, [](uint32_t length) { return length == kNone; }))
    return std::nullopt;
  strings.parts.assign(model.num_errors(), kNone);
  for (Error error : strings.errors) {
    const uint32_t part = graph.part_of(model.detectors[error][0]);
    if (strings.lengths[part] != kNone) strings.parts[error] = part;
  }
  return strings;
}

// `held` lies in one part. Errors that cancel nowhere are what peeling finds, and it finds them
// best.
void Rematcher::take_out(std::span<const std::pair<uint32_t, Error>> held, bool is_troubled) {
  const size_t length = strings_.lengths[held[0].first];
  if (2 * held.size() <= length || (held.size() > length && !is_troubled)) return;
  ends_.clear();
  for (const auto& [part, error] : held) model_.append_detectors({&error, 1}, ends_);
  const size_t num_ends = ends_.size();
  cancel_pairs(ends_);
  if (ends_.size() == num_ends) return;
  for (Detector d : ends_) events_.set(d);
  for (const auto& [part, error] : held) changes_.push_back(error);
}

Matcher& Rematcher::matcher() {
  if (!matcher_) matcher_.emplace(strings_.graph, steps_);
  if (!std::exchange(is_weighed_, true)) {
    nats_.clear();
    for (Error error : strings_.errors) nats_.push_back(nats_of(model_.weights[error]));
    matcher_->reweigh(nats_);
  }
  return *matcher_;
}

double Rematcher::add_up(Row correction, Interrupt& interrupt) {
  changes_.clear();
  size_t length = SIZE_MAX;
  for (Error error : correction) {
    if (strings_.parts[error] == kNone) continue;
    changes_.push_back(error);
    length = std::min<size_t>(length, strings_.lengths[strings_.parts[error]]);
  }
  if (3 * changes_.size() < length) return 0;
  model_.flip_detectors(changes_, events_);
  Matcher& exact = matcher();
  const size_t work_before = steps_.work();
  const double odds = std::exp(-exact.log_odds(events_, model_.label_of(changes_), 1));
  events_.clear();
  interrupt.spend(steps_.work() - work_before);
  return odds;
}

bool Rematcher::propose(Row correction, bool is_troubled, std::vector<Error>& proposal,
                        Interrupt& interrupt) {
  held_.clear();
  for (Error error : correction) {
    if (strings_.parts[error] != kNone) held_.emplace_back(strings_.parts[error], error);
  }
  if (strings_.lengths.size() > 1) std::ranges::sort(held_);
  changes_.clear();
  for (size_t begin = 0, end = 0; begin < held_.size(); begin = end) {
    while (end < held_.size() && held_[end].first == held_[begin].first) ++end;
    take_out(std::span(held_).subspan(begin, end - begin), is_troubled);
  }
  if (changes_.empty()) return false;

  const size_t work_before = steps_.work();
  edges_.clear();
  matcher().match(events_, edges_);
  events_.clear();
  interrupt.spend(steps_.work() - work_before);
  for (Error edge : edges_) changes_.push_back(strings_.errors[edge]);
  cancel_pairs(changes_);
  if (changes_.empty()) return false;
  proposal.assign(correction.begin(), correction.end());
  proposal.insert(proposal.end(), changes_.begin(), changes_.end());
  cancel_pairs(proposal);
  return true;
}

}  // namespace sinter_peel
