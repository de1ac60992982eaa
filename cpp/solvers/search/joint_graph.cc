#include "solvers/search/joint_graph.h"

namespace sinter_peel {

// Variables: the errors of basis 0, those of basis 1, and the links between them.
// Checks: a tie for each error that has a link, the detectors of basis 1, and those of basis 0.
// An error happens alone when its tie is wrong. One with no link needs no tie, just a prior.
BpGraph& JointGraph::connect(std::array<const BpGraph*, 2> halves) {
  graph_.errors = halves[0]->errors;
  graph_.errors.insert(graph_.errors.end(), halves[1]->errors.begin(), halves[1]->errors.end());
  const auto num_errors = static_cast<uint32_t>(graph_.errors.size());
  variable_starts_ = {0, halves[0]->num_variables(), num_errors};
  find_links();

  places_.clear();
  std::ranges::copy_if(ties_, std::back_inserter(places_),
                       [](uint32_t count) { return count > 0; });
  place_by_degree(places_);
  graph_.priors.assign(num_errors, 0);
  graph_.check_weights.resize(places_.size());
  for (uint32_t v = 0, next = 0; v < num_errors; ++v) {
    const Weight alone = coupling_.weights_alone[v >= variable_starts_[1]][graph_.errors[v]];
    ties_[v] = ties_[v] > 0 ? places_[next++] : kNone;
    (ties_[v] == kNone ? graph_.priors[v] : graph_.check_weights[ties_[v]]) = alone;
  }
  graph_.detectors.assign(graph_.check_weights.size(), coupling_.model.num_detectors());
  for (size_t basis : {size_t{1}, size_t{0}}) {
    const std::vector<Detector>& detectors = halves[basis]->detectors;
    check_starts_[basis] = static_cast<uint32_t>(graph_.detectors.size());
    graph_.detectors.insert(graph_.detectors.end(), detectors.begin(), detectors.end());
    check_ends_[basis] = static_cast<uint32_t>(graph_.detectors.size());
  }

  SparseRows& checks = graph_.checks;
  checks.starts.resize(num_errors + links_.size() + 1);
  checks.items.resize(halves[0]->num_edges() + halves[1]->num_edges() + num_errors +
                      2 * links_.size());
  uint32_t *items = checks.items.data(), size = 0, variable = 0;
  for (size_t basis = 0; basis < 2; ++basis) {
    const uint32_t first_check = check_starts_[basis];
    for (uint32_t v = 0; v < halves[basis]->num_variables(); ++v) {
      items[size] = ties_[variable];
      size += ties_[variable] != kNone;
      for (uint32_t check : halves[basis]->checks[v]) items[size++] = first_check + check;
      checks.starts[++variable] = size;
    }
  }
  for (const LinkedVariables& link : links_) {
    items[size++] = ties_[link.first];
    items[size++] = ties_[link.second];
    checks.starts[++variable] = size;
    graph_.priors.push_back(coupling_.link_weights[0][link.place]);
  }
  checks.items.resize(size);
  graph_.index();
  return graph_;
}

// Leaves the number of each variable's links in ties_.
void JointGraph::find_links() {
  ties_.assign(graph_.errors.size(), 0);
  for (uint32_t v = variable_starts_[1]; v < variable_starts_[2]; ++v) {
    variable_of_[graph_.errors[v]] = v;
  }
  const SparseRows& partners = coupling_.partners[0];
  size_t count = 0;
  for (uint32_t v = 0; v < variable_starts_[1]; ++v) {
    const uint32_t begin = partners.starts[graph_.errors[v]],
                   end = partners.starts[graph_.errors[v] + 1];
    if (links_.size() < count + end - begin) links_.resize(2 * (count + end - begin));
    for (uint32_t place = begin; place < end; ++place) {
      const uint32_t other = variable_of_[partners.items[place]];
      links_[count] = {v, other, place};
      count += other != kNone;
    }
  }
  links_.resize(count);
  for (const LinkedVariables& link : links_) {
    ++ties_[link.first];
    ++ties_[link.second];
  }
  for (uint32_t v = variable_starts_[1]; v < variable_starts_[2]; ++v) {
    variable_of_[graph_.errors[v]] = kNone;
  }
}

}  // namespace sinter_peel
