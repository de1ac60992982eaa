#include "paper/cluster_series.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace sinter_peel::paper {
namespace {

// Items laid side by side along [0, 1), each as wide as its share of the total weight.
class Partition {
 public:
  void add(uint32_t item, double weight) {
    if (!(total() + weight > total())) return;
    ends_.push_back(total() + weight);
    items_.push_back(item);
  }

  double total() const { return ends_.empty() ? 0 : ends_.back(); }

  // Returns the item at `position`, which becomes the position within that item.
  uint32_t locate(double& position) const {
    const double target = position * total();
    const auto index = static_cast<size_t>(
        std::upper_bound(ends_.begin(), ends_.end() - 1, target) - ends_.begin());
    const double start = index == 0 ? 0 : ends_[index - 1];
    position = (target - start) / (ends_[index] - start);
    return items_[index];
  }

 private:
  std::vector<uint32_t> items_;
  std::vector<double> ends_;
};

// Says how near two errors are. A tuple adds nothing to the series unless nearness connects it.
//
// Groups of errors peel independently unless they share a detector or together make some other
// error active. Two consecutive detectors of that error then lie in different groups, so it is
// enough to link consecutive detectors. The strengths only steer the lattice to where terms are
// non-zero, and cancel in the sums: small errors turn active most easily, and sharing a detector
// matters about as much as all of its links together.
class Nearness {
 public:
  Nearness(const ErrorGraph& graph, const std::vector<double>& rates)
      : graph_(graph),
        links_(graph.num_detectors()),
        errors_on_(graph.num_detectors()),
        linked_to_(graph.num_detectors()) {
    for (Error error = 0; error < graph.num_errors(); ++error) {
      const Row detectors = graph.detectors[error];
      for (Detector detector : detectors) errors_on_[detector].add(error, rates[error]);
      for (size_t i = 1; i < detectors.size(); ++i) {
        const double strength = std::pow(static_cast<double>(detectors.size() - 1), -2);
        links_[detectors[i]][detectors[i - 1]] += strength;
        links_[detectors[i - 1]][detectors[i]] += strength;
      }
    }
    for (Detector detector = 0; detector < graph.num_detectors(); ++detector) {
      double own_strength = 1;
      for (const auto& link : links_[detector]) own_strength += link.second;
      links_[detector][detector] = own_strength;
      for (const auto& [other, strength] : links_[detector]) {
        linked_to_[detector].add(other, strength * errors_on_[other].total());
      }
    }
  }

  double between(Error first, Error second) const {
    const Row others = graph_.detectors[second];
    double sum = 0;
    for (Detector detector : graph_.detectors[first]) {
      for (const auto& [other, strength] : links_[detector]) {
        if (std::binary_search(others.begin(), others.end(), other)) sum += strength;
      }
    }
    return sum;
  }

  // Lays out an error's detectors. The total is the sum over g of rates[g] * between(error, g).
  Partition around(Error error) const {
    Partition detectors;
    for (Detector detector : graph_.detectors[error]) {
      detectors.add(detector, linked_to_[detector].total());
    }
    return detectors;
  }

  // Each error g owns a share of the positions in proportion to its part of that total.
  Error neighbour_at(const Partition& around, double position) const {
    const Detector own = around.locate(position);
    const Detector linked = linked_to_[own].locate(position);
    return errors_on_[linked].locate(position);
  }

 private:
  const ErrorGraph& graph_;
  std::vector<std::map<Detector, double>> links_;
  std::vector<Partition> errors_on_;
  std::vector<Partition> linked_to_;
};

// A point of a low-discrepancy lattice in the unit cube. The steps are the inverse of the plastic
// number and its square.
std::array<double, 3> lattice_point(uint32_t index, uint32_t num_points) {
  const double i = index + 0.5;
  return {i / num_points, std::fmod(i * 0.7548776662466927, 1),
          std::fmod(i * 0.5698402909980532, 1)};
}

}  // namespace

std::array<double, 3> cluster_series(const ErrorGraph& graph, SetPeeler& peeler,
                                     const std::vector<double>& rates, uint32_t num_points) {
  const Nearness nearness(graph, rates);
  std::vector<uint8_t> alone(graph.num_errors());
  Partition pair_centres, triple_centres;
  double singles = 0;
  for (Error error = 0; error < graph.num_errors(); ++error) {
    alone[error] = peeler.clears(std::array{error});
    if (!alone[error]) singles -= rates[error];
    const double reach = nearness.around(error).total();
    pair_centres.add(error, rates[error] * reach);
    triple_centres.add(error, rates[error] * reach * reach);
  }
  const auto together = [&](auto... errors) -> int { return peeler.clears(std::array{errors...}); };

  double pairs = 0;
  for (uint32_t index = 0; index < num_points && pair_centres.total() > 0; ++index) {
    auto point = lattice_point(index, num_points);
    const Error f = pair_centres.locate(point[0]);
    const Error g = nearness.neighbour_at(nearness.around(f), point[1]);
    const int excess = together(f, g) - alone[f] * alone[g];
    if (excess != 0) pairs += excess / nearness.between(f, g);
  }

  double triples = 0;
  for (uint32_t index = 0; index < num_points && triple_centres.total() > 0; ++index) {
    auto point = lattice_point(index, num_points);
    const Error f = triple_centres.locate(point[0]);
    const Partition around = nearness.around(f);
    const Error g = nearness.neighbour_at(around, point[1]);
    const Error h = nearness.neighbour_at(around, point[2]);
    const int excess = together(f, g, h) + 2 * alone[f] * alone[g] * alone[h] -
                       (alone[h] && together(f, g)) - (alone[g] && together(f, h)) -
                       (alone[f] && together(g, h));
    if (excess == 0) continue;
    // The lattice reaches a triple from each of its three members as the centre.
    const double fg = nearness.between(f, g), fh = nearness.between(f, h);
    triples += excess / (fg * fh + (fg + fh) * nearness.between(g, h));
  }
  return {singles, pairs * pair_centres.total() / (2.0 * num_points),
          triples * triple_centres.total() / (2.0 * num_points)};
}

}  // namespace sinter_peel::paper
