#include "solvers/bp/graph.h"

#include <array>
#include <cstring>
#include <numeric>

namespace sinter_peel {

void place_by_degree(std::span<uint32_t> degrees) {
  static constexpr uint32_t kMaxSortedDegree = 31;
  std::array<uint32_t, kMaxSortedDegree + 2> next{};
  const auto rank = [](uint32_t degree) {
    return kMaxSortedDegree - std::min(degree, kMaxSortedDegree);
  };
  for (uint32_t degree : degrees) ++next[rank(degree) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (uint32_t& degree : degrees) degree = next[rank(degree)]++;
}

void BpGraph::connect_all(const ErrorModel& model) {
  errors.resize(model.num_errors());
  std::iota(errors.begin(), errors.end(), 0u);
  check_of.resize(model.num_detectors());
  detectors.clear();
  model.covered.for_each([&](Detector d) {
    check_of[d] = static_cast<uint32_t>(detectors.size());
    detectors.push_back(d);
  });
  checks = model.detectors;
  for (uint32_t& item : checks.items) item = check_of[item];
  index();
}

// Copies the detectors of `errors` into `checks`, and counts them in degrees_.
void BpGraph::gather(const ErrorModel& model) {
  degrees_.resize(model.num_detectors());
  checks.starts.resize(errors.size() + 1);
  for (size_t v = 0; v < errors.size(); ++v) {
    checks.starts[v + 1] =
        checks.starts[v] + static_cast<uint32_t>(model.detectors[errors[v]].size());
  }
  // Copying a fixed number, and overwriting the excess, saves a mispredicted branch per error.
  constexpr size_t kUsualSize = 8;
  checks.items.resize(checks.starts.back() + kUsualSize);
  const uint32_t* end = model.detectors.items.data() + model.detectors.items.size();
  for (size_t v = 0; v < errors.size(); ++v) {
    const Row row = model.detectors[errors[v]];
    uint32_t* to = checks.items.data() + checks.starts[v];
    if (row.size() <= kUsualSize && static_cast<size_t>(end - row.data()) >= kUsualSize) {
      std::memcpy(to, row.data(), kUsualSize * sizeof(uint32_t));
    } else {
      std::ranges::copy(row, to);
    }
  }
  checks.items.resize(checks.starts.back());
  for (Detector d : checks.items) ++degrees_[d];
}

// An error that is alone on a quiet detector can never be taken.
void BpGraph::drop_stuck_errors(const BitSet& syndrome) {
  syndrome.for_each([&](Detector d) { degrees_[d] += 2; });
  // A running count of the edges to lone detectors tells the stuck errors in flat loops.
  std::vector<uint32_t>& items = checks.items;
  places_.resize(items.size() + 1);
  places_[0] = 0;
  for (size_t edge = 0; edge < items.size(); ++edge) {
    places_[edge + 1] = places_[edge] + (degrees_[items[edge]] == 1);
  }
  size_t kept = 0;
  for (size_t v = 0; v < errors.size(); ++v) {
    errors[kept] = errors[v];
    kept += places_[checks.starts[v]] == places_[checks.starts[v + 1]];
  }
  errors.resize(kept);
  for (Detector d : items) degrees_[d] = 0;
  syndrome.for_each([&](Detector d) { degrees_[d] = 0; });
}

void BpGraph::connect(const ErrorModel& model, Weights weights, const BitSet& syndrome) {
  gather(model);
  drop_stuck_errors(syndrome);
  gather(model);
  used_ = syndrome;
  for (Detector d : checks.items) used_.set(d);
  used_detectors_.clear();
  places_.clear();
  for (uint32_t word = 0; word < used_.words.size(); ++word) {
    for_each_bit(used_.words[word], [&](uint32_t bit) {
      used_detectors_.push_back(word * 64 + bit);
      places_.push_back(degrees_[word * 64 + bit]);
    });
  }
  place_by_degree(places_);
  std::vector<uint32_t>& place_of = degrees_;
  detectors.resize(places_.size());
  for (size_t i = 0; i < places_.size(); ++i) {
    detectors[places_[i]] = used_detectors_[i];
    place_of[used_detectors_[i]] = places_[i];
  }
  for (uint32_t& item : checks.items) item = place_of[item];
  for (Detector d : detectors) degrees_[d] = 0;
  priors.resize(errors.size());
  std::ranges::transform(errors, priors.begin(), [&](Error error) { return weights[error]; });
}

void BpGraph::index() {
  const size_t size = detectors.size();
  edges.starts.assign(size + 2, 0);
  for (uint32_t check : checks.items) ++edges.starts[check + 2];
  std::partial_sum(edges.starts.begin(), edges.starts.end(), edges.starts.begin());
  edges.items.resize(checks.items.size());
  // One flat loop, as every variable has a check.
  places_.assign(checks.items.size() + 1, 0);
  for (uint32_t start : Row(checks.starts).subspan(1)) places_[start] = kEdgeStep;
  for (uint32_t edge = 0, offset = 0; edge < checks.items.size(); ++edge)
    edges.items[edges.starts[checks.items[edge] + 1]++] = offset += places_[edge];
  edges.starts.pop_back();
  check_weights.resize(size, kImpossibleWeight);
}

}  // namespace sinter_peel
