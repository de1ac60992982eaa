#include "model/distance.h"

#include <map>
#include <set>
#include <tuple>

#include "base/distinct.h"
#include "base/elimination.h"
#include "base/hash.h"
#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr int kTriangle = 3;
constexpr size_t kFirstTrials = 6, kMostTrials = 24;
constexpr int kPatience = 2;  // Balls in a row that may fail to shorten a cycle.
constexpr size_t kMaxRegionErrors = 4096, kMostBallErrors = 8192, kBallErrors = 2048;
constexpr uint32_t kMaxBallDetectors = 2048;
constexpr size_t kGraphWork = 1 << 24, kErrorsPerSize = 1 << 18, kMostFound = 128;

// A cycle is logical if the XOR of its errors' labels is not zero. Labels are hashes, so a
// logical cycle is missed once in 2^64 times.
using Labels = std::vector<uint64_t>;

// Grows a set of errors outwards from a few, in an order that favours short cycles.
class Ball {
 public:
  Ball(const ErrorModel& model, const BitSet& allowed, Row barred)
      : model_(model), allowed_(allowed), barred_(barred) {}

  const std::vector<Error>& grow(Row centre, uint64_t seed, size_t max_errors) {
    has_error_ = BitSet(model_.num_errors());
    has_detector_ = BitSet(model_.num_detectors());
    errors_.assign(centre.begin(), centre.end());
    for (Error error : centre) has_error_.set(error);
    for (size_t begin = 0; begin < errors_.size() && errors_.size() < max_errors;) {
      const size_t end = errors_.size();
      for (; begin < end && errors_.size() < 4 * max_errors; ++begin)
        add_neighbours(errors_[begin]);
      keyed_.clear();
      for (size_t i = end; i < errors_.size(); ++i) {
        uint64_t outside = 0;
        for (Detector d : model_.detectors[errors_[i]]) outside += !has_detector_[d];
        keyed_.emplace_back((outside << 32) + (scramble(seed + rank(errors_[i])) >> 31),
                            errors_[i]);
      }
      std::ranges::sort(keyed_);
      for (size_t i = 0; i < keyed_.size(); ++i) errors_[end + i] = keyed_[i].second;
    }
    errors_.resize(std::min(errors_.size(), max_errors));
    return errors_;
  }

 private:
  // A barred error must not reshuffle the others, or the estimate would move by chance.
  uint64_t rank(Error error) const {
    return error -
           static_cast<uint64_t>(std::ranges::lower_bound(barred_, error) - barred_.begin());
  }

  void add_neighbours(Error error) {
    for (Detector d : model_.detectors[error]) {
      if (has_detector_[d]) continue;
      has_detector_.set(d);
      for (Error next : model_.errors[d]) {
        if (has_error_[next] || !allowed_[next]) continue;
        has_error_.set(next);
        errors_.push_back(next);
      }
    }
  }

  const ErrorModel& model_;
  const BitSet& allowed_;
  Row barred_;
  BitSet has_error_, has_detector_;
  std::vector<Error> errors_;
  std::vector<std::pair<uint64_t, Error>> keyed_;
};

// Every error among a connected set of detectors. A cycle here brings along the errors that cut
// it into triangles, as one in a ball need not.
BitSet closed_region(const ErrorModel& model) {
  BitSet region(model.num_errors()), is_queued(model.num_detectors());
  std::vector<uint32_t> num_inside(model.num_errors());
  std::vector<Detector> queue{model.detectors[0][0]};
  is_queued.set(queue[0]);
  for (size_t i = 0, size = 0; i < queue.size() && size < kMaxRegionErrors; ++i) {
    for (Error error : model.errors[queue[i]]) {
      if (++num_inside[error] == model.detectors[error].size()) {
        region.set(error);
        ++size;
      }
      for (Detector d : model.detectors[error]) {
        if (!is_queued[d]) queue.push_back(d);
        is_queued.set(d);
      }
    }
  }
  return region;
}

// Labels that vanish on exactly the sums of triangles among `errors`.
Labels label_modulo_triangles(const ErrorModel& model, Row errors, Interrupt& interrupt) {
  RowSet sets;
  for (Error error : errors) sets.add(model.detectors[error]);
  SparseRows by_detector;
  sets.rows().transpose_into(model.num_detectors(), by_detector);
  Elimination triangles;
  triangles.reset(sets.rows().size());
  std::vector<Detector> sum;
  for (uint32_t a = 0; a < errors.size(); ++a) {
    // Just two errors of a triangle have its lowest detector.
    const Detector lowest = sets.rows()[a][0];
    interrupt.spend(by_detector[lowest].size());
    for (uint32_t b : by_detector[lowest]) {
      if (b >= a || sets.rows()[b][0] != lowest) continue;
      xor_rows(sets.rows()[a], sets.rows()[b], sum);
      const uint32_t triangle[] = {a, b, sets.find(sum)};
      if (triangle[2] != kNone) triangles.add_column(triangle, 0, interrupt);
    }
  }
  Labels labels(model.num_errors());
  BitSet reduced;
  for (uint32_t a = 0; a < errors.size(); ++a) {
    triangles.reduce({&a, 1}, reduced);
    reduced.for_each([&](uint32_t slot) {
      if (triangles.name_at(slot) == kNone) labels[errors[a]] ^= scramble(slot);
    });
  }
  return labels;
}

// Information-set search: each dependent column closes a cycle with the pivots before it.
// Growing the next ball around the cycle in hand lets the search shorten it step by step.
class CycleSearch {
 public:
  CycleSearch(const ErrorModel& model, const Labels& labels, const BitSet& allowed, Row barred,
              Interrupt& interrupt)
      : model_(model), labels_(labels), ball_(model, allowed, barred), interrupt_(interrupt) {}

  // A short logical cycle near `start`, or nothing.
  std::vector<Error> search_from(Error start, uint64_t seed) {
    std::vector<Error> cycle;
    for (int tries_left = kPatience; tries_left > 0; --tries_left) {
      seed = scramble(seed);
      std::vector<Error> next =
          shortest_cycle(cycle.empty() ? Row(&start, 1) : cycle, seed, kBallErrors);
      if (cycle.empty() && next.empty())
        next = shortest_cycle(Row(&start, 1), seed, kMostBallErrors);
      if (next.empty()) break;
      if (cycle.empty() || next.size() < cycle.size()) tries_left = kPatience + 1;
      cycle = std::move(next);
    }
    return cycle;
  }

  std::vector<Error> shortest_cycle(Row centre, uint64_t seed, size_t max_errors) {
    elimination_.reset(model_.num_detectors(), kMaxBallDetectors);
    std::vector<Error> best, cycle;
    BitSet first_cycle, sum;
    Error first_closer = kNone;
    const auto consider = [&](const BitSet& pivots, Error closer, Error other_closer) {
      const size_t length = pivots.count() + size_t{1} + (other_closer != kNone);
      if (!best.empty() && length > best.size()) return;
      cycle.assign(1, closer);
      if (other_closer != kNone) cycle.push_back(other_closer);
      pivots.for_each([&](uint32_t slot) { cycle.push_back(elimination_.name_at(slot)); });
      uint64_t label = 0;
      for (Error error : cycle) label ^= labels_[error];
      if (label != 0) best = cycle;
    };
    for (Error error : ball_.grow(centre, seed, max_errors)) {
      const auto outcome = elimination_.add_column(model_.detectors[error], error, interrupt_);
      if (outcome != Elimination::Outcome::kDependent) continue;
      consider(elimination_.reduced(), error, kNone);
      if (first_closer != kNone) {
        sum = elimination_.reduced();
        for (size_t i = 0; i < sum.words.size(); ++i) sum.words[i] ^= first_cycle.words[i];
        consider(sum, error, first_closer);
      } else if (!best.empty()) {
        first_cycle = elimination_.reduced();
        first_closer = error;
      }
    }
    return best;
  }

 private:
  const ErrorModel& model_;
  const Labels& labels_;
  Ball ball_;
  Interrupt& interrupt_;
  Elimination elimination_;
};

// The lightest logical errors so far.
class Found {
 public:
  explicit Found(const ErrorModel& model) : model_(model) {}

  void keep(std::vector<Error> cycle) {
    if (model_.label_of(cycle) == 0) return;
    std::ranges::sort(cycle);
    cycles_.emplace(model_.weight_of(cycle), std::move(cycle));
    if (cycles_.size() > kMostFound) cycles_.erase(std::prev(cycles_.end()));
  }

  SparseRows rows() const {
    SparseRows rows;
    for (const auto& [weight, cycle] : cycles_) rows.add_row(cycle);
    return rows;
  }

 private:
  const ErrorModel& model_;
  std::set<std::pair<int64_t, std::vector<Error>>> cycles_;
};

// Among errors with one detector or two, a breadth-first tree does the work of elimination in
// linear time, so it needs no ball. Each edge outside the tree closes a cycle.
void search_edges(const ErrorModel& model, Found& found, Interrupt& interrupt) {
  const Detector boundary = model.num_detectors();
  std::vector<Error> at_boundary;
  std::vector<Detector> roots;  // Every logical cycle has one of these.
  for (Error error = 0; error < model.num_errors(); ++error) {
    const Row ends = model.detectors[error];
    if (ends.size() == 1) at_boundary.push_back(error);
    if (ends.size() <= 2 && model.labels[error] != 0)
      roots.push_back(ends.size() == 1 ? boundary : ends[0]);
  }
  sort_distinct(roots);
  const auto across = [&](Error edge, Detector from) {
    const Row ends = model.detectors[edge];
    return ends[0] ^ (ends.size() == 1 ? boundary : ends[1]) ^ from;
  };
  struct Node {
    uint32_t depth = kNone;
    Error edge = kNone;  // Towards the root.
    uint64_t label = 0;
  };
  size_t shortest = kNone;
  const size_t stride = 1 + roots.size() * model.num_errors() / kGraphWork;
  for (size_t i = 0; i < roots.size(); i += stride) {
    std::vector<Node> tree(boundary + 1);
    std::vector<Detector> queue{roots[roots.size() - 1 - i]};
    tree[queue[0]].depth = 0;
    for (size_t head = 0; head < queue.size() && 2 * tree[queue[head]].depth < shortest; ++head) {
      const Detector from = queue[head];
      const Row errors = from == boundary ? Row(at_boundary) : model.errors[from];
      interrupt.spend(errors.size());
      for (Error edge : errors) {
        if (model.detectors[edge].size() > 2) continue;
        const Detector to = across(edge, from);
        const Node next{tree[from].depth + 1, edge, tree[from].label ^ model.labels[edge]};
        if (tree[to].depth == kNone) {
          tree[to] = next;
          queue.push_back(to);
        } else if (next.label != tree[to].label && next.depth + tree[to].depth < shortest) {
          std::vector<Error> cycle{edge};
          for (Detector a = from, b = to; a != b; a = across(cycle.back(), a)) {
            if (tree[a].depth < tree[b].depth) std::swap(a, b);
            cycle.push_back(tree[a].edge);
          }
          shortest = cycle.size();
          found.keep(std::move(cycle));
        }
      }
    }
  }
}

void search_widely(const Projection& projection, Found& found, Interrupt& interrupt) {
  const ErrorModel& model = projection.model();
  // Every logical error has one of these. Those of each observable take turns.
  std::vector<std::tuple<uint32_t, uint64_t, Error>> starts;
  std::map<uint64_t, uint32_t> counts;
  BitSet all(model.num_errors());
  for (Error error = 0; error < model.num_errors(); ++error) {
    all.set(error);
    if (model.labels[error] != 0) starts.emplace_back(0, scramble(error), error);
  }
  std::ranges::sort(starts);
  for (auto& [turn, key, error] : starts) turn = counts[projection.observables(error)[0]]++;
  std::ranges::sort(starts);

  CycleSearch searches[] = {{model, model.labels, all, {}, interrupt},
                            {model, model.labels, projection.usual(), {}, interrupt}};
  for (const size_t size : {64u, 256u, 1024u}) {
    for (size_t i = 0; i < std::min(starts.size(), kErrorsPerSize / size); ++i)
      found.keep(searches[0].shortest_cycle({&std::get<2>(starts[i]), 1}, size + i, size));
  }
  for (size_t i = 0; i < std::min(starts.size(), 2 * kMostTrials); ++i)
    found.keep(searches[i % 2].search_from(std::get<2>(starts[i]), i));
}

}  // namespace

Distance estimate_distance(const Projection& projection, Interrupt& interrupt, Reach reach) {
  const ErrorModel& model = projection.model();
  if (model.num_errors() == 0) return Distance(kMaxDistance);
  BitSet allowed(model.num_errors());
  for (Error error = 0; error < model.num_errors(); ++error) allowed.set(error);
  Labels labels = model.labels;
  std::vector<Error> region;
  if (!projection.flips_observables()) {
    allowed = closed_region(model);
    allowed.for_each([&](Error error) { region.push_back(error); });
    labels = label_modulo_triangles(model, region, interrupt);
  }
  // A rival that holds a burst leaves the correction a wide gap, whatever the distance.
  // So does one that holds a rare error.
  std::vector<Error> barred = model.find_bursts();
  for (Error error = 0; error < model.num_errors(); ++error) {
    if (!projection.usual()[error]) barred.push_back(error);
  }
  sort_distinct(barred);
  for (Error error : barred) allowed.reset(error);
  std::vector<Error> starts;
  allowed.for_each([&](Error error) {
    if (labels[error] != 0) starts.push_back(error);
  });

  CycleSearch search(model, labels, allowed, barred, interrupt);
  Found found(model);
  std::vector<size_t> lengths;
  std::vector<Error> witness;
  const size_t num_trials = std::min(starts.size(), kMostTrials);
  for (size_t trial = 0; trial < num_trials; ++trial) {
    // The first trials are spread over all the starts too. More are for where those disagree.
    const size_t place =
        num_trials < kMostTrials
            ? trial
            : trial % kFirstTrials * (kMostTrials / kFirstTrials) + trial / kFirstTrials;
    if (trial == kFirstTrials && (lengths.empty() || lengths.front() == lengths.back())) break;
    const Error start = starts[(2 * place + 1) * starts.size() / (2 * num_trials)];
    const std::vector<Error> cycle = search.search_from(start, trial);
    if (cycle.empty()) continue;
    found.keep(cycle);
    if (witness.empty() || cycle.size() < witness.size()) witness = cycle;
    lengths.push_back(std::min<size_t>(cycle.size(), kMaxDistance));
    std::ranges::sort(lengths);
  }
  if (reach >= Reach::kFar) search_edges(model, found, interrupt);
  if (reach >= Reach::kWide) search_widely(projection, found, interrupt);

  // With no observables and no other cycle, the triangles themselves may be logical.
  Distance distance(projection.flips_observables() ? kMaxDistance : kTriangle);
  if (!lengths.empty()) distance.errors = static_cast<int>(lengths[0]);
  if (!lengths.empty() && !region.empty()) {
    distance.region = std::move(region);
    distance.labels = std::move(labels);
  }
  distance.witness = std::move(witness);
  distance.logical_errors = found.rows();
  return distance;
}

}  // namespace sinter_peel
