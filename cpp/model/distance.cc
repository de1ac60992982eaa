#include "model/distance.h"

#include <map>
#include <numeric>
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
constexpr size_t kMaxRegionFaults = 4096, kMostBallFaults = 8192, kBallFaults = 2048;
constexpr uint32_t kMaxBallDetectors = 2048;

// A cycle is logical if the XOR of its faults' labels is not zero. Labels are hashes, so a
// logical cycle is missed once in 2^64 times.
using Labels = std::vector<uint64_t>;

// Grows a set of faults outwards from a few, in an order that favours short cycles.
class Ball {
 public:
  Ball(const FaultModel& model, const BitSet& allowed, Row barred)
      : model_(model), allowed_(allowed), barred_(barred) {}

  const std::vector<Fault>& grow(Row centre, uint64_t seed, size_t max_faults) {
    has_fault_ = BitSet(model_.num_faults());
    has_detector_ = BitSet(model_.num_detectors());
    faults_.assign(centre.begin(), centre.end());
    for (Fault fault : centre) has_fault_.set(fault);
    for (size_t begin = 0; begin < faults_.size() && faults_.size() < max_faults;) {
      const size_t end = faults_.size();
      for (; begin < end && faults_.size() < 4 * max_faults; ++begin)
        add_neighbours(faults_[begin]);
      keyed_.clear();
      for (size_t i = end; i < faults_.size(); ++i) {
        uint64_t outside = 0;
        for (Detector d : model_.detectors[faults_[i]]) outside += !has_detector_[d];
        keyed_.emplace_back((outside << 32) + (scramble(seed + rank(faults_[i])) >> 31),
                            faults_[i]);
      }
      std::ranges::sort(keyed_);
      for (size_t i = 0; i < keyed_.size(); ++i) faults_[end + i] = keyed_[i].second;
    }
    faults_.resize(std::min(faults_.size(), max_faults));
    return faults_;
  }

 private:
  // A barred fault must not reshuffle the others, or the estimate would move by chance.
  uint64_t rank(Fault fault) const {
    return fault -
           static_cast<uint64_t>(std::ranges::lower_bound(barred_, fault) - barred_.begin());
  }

  void add_neighbours(Fault fault) {
    for (Detector d : model_.detectors[fault]) {
      if (has_detector_[d]) continue;
      has_detector_.set(d);
      for (Fault next : model_.faults[d]) {
        if (has_fault_[next] || !allowed_[next]) continue;
        has_fault_.set(next);
        faults_.push_back(next);
      }
    }
  }

  const FaultModel& model_;
  const BitSet& allowed_;
  Row barred_;
  BitSet has_fault_, has_detector_;
  std::vector<Fault> faults_;
  std::vector<std::pair<uint64_t, Fault>> keyed_;
};

// Every fault among a connected set of detectors. A cycle here brings along the faults that cut
// it into triangles, as one in a ball need not.
BitSet closed_region(const FaultModel& model) {
  BitSet region(model.num_faults()), is_queued(model.num_detectors());
  std::vector<uint32_t> num_inside(model.num_faults());
  std::vector<Detector> queue{model.detectors[0][0]};
  is_queued.set(queue[0]);
  for (size_t i = 0, size = 0; i < queue.size() && size < kMaxRegionFaults; ++i) {
    for (Fault fault : model.faults[queue[i]]) {
      if (++num_inside[fault] == model.detectors[fault].size()) {
        region.set(fault);
        ++size;
      }
      for (Detector d : model.detectors[fault]) {
        if (!is_queued[d]) queue.push_back(d);
        is_queued.set(d);
      }
    }
  }
  return region;
}

// Labels that vanish on exactly the sums of triangles among `faults`.
Labels label_modulo_triangles(const FaultModel& model, Row faults, Interrupt& interrupt) {
  RowSet sets;
  for (Fault fault : faults) sets.add(model.detectors[fault]);
  SparseRows by_detector;
  sets.rows().transpose_into(model.num_detectors(), by_detector);
  Elimination triangles;
  triangles.reset(sets.rows().size());
  std::vector<Detector> sum;
  for (uint32_t a = 0; a < faults.size(); ++a) {
    // Just two faults of a triangle have its lowest detector.
    const Detector lowest = sets.rows()[a][0];
    interrupt.spend(by_detector[lowest].size());
    for (uint32_t b : by_detector[lowest]) {
      if (b >= a || sets.rows()[b][0] != lowest) continue;
      xor_rows(sets.rows()[a], sets.rows()[b], sum);
      const uint32_t triangle[] = {a, b, sets.find(sum)};
      if (triangle[2] != kNone) triangles.add_column(triangle, 0, interrupt);
    }
  }
  Labels labels(model.num_faults());
  BitSet reduced;
  for (uint32_t a = 0; a < faults.size(); ++a) {
    triangles.reduce({&a, 1}, reduced);
    reduced.for_each([&](uint32_t slot) {
      if (triangles.name_at(slot) == kNone) labels[faults[a]] ^= scramble(slot);
    });
  }
  return labels;
}

// Information-set search: each dependent column closes a cycle with the pivots before it.
// Growing the next ball around the cycle in hand lets the search shorten it step by step.
class CycleSearch {
 public:
  CycleSearch(const FaultModel& model, const Labels& labels, const BitSet& allowed, Row barred,
              Interrupt& interrupt)
      : model_(model), labels_(labels), ball_(model, allowed, barred), interrupt_(interrupt) {}

  // A short logical cycle near `start`, or nothing.
  std::vector<Fault> search_from(Fault start, uint64_t seed) {
    std::vector<Fault> cycle;
    for (int tries_left = kPatience; tries_left > 0; --tries_left) {
      seed = scramble(seed);
      std::vector<Fault> next =
          shortest_cycle(cycle.empty() ? Row(&start, 1) : cycle, seed, kBallFaults);
      if (cycle.empty() && next.empty())
        next = shortest_cycle(Row(&start, 1), seed, kMostBallFaults);
      if (next.empty()) break;
      if (cycle.empty() || next.size() < cycle.size()) tries_left = kPatience + 1;
      cycle = std::move(next);
    }
    return cycle;
  }

  std::vector<Fault> shortest_cycle(Row centre, uint64_t seed, size_t max_faults) {
    elimination_.reset(model_.num_detectors(), kMaxBallDetectors);
    std::vector<Fault> best, cycle;
    BitSet first_cycle, sum;
    Fault first_closer = kNone;
    const auto consider = [&](const BitSet& pivots, Fault closer, Fault other_closer) {
      const size_t length = pivots.count() + size_t{1} + (other_closer != kNone);
      if (!best.empty() && length > best.size()) return;
      cycle.assign(1, closer);
      if (other_closer != kNone) cycle.push_back(other_closer);
      pivots.for_each([&](uint32_t slot) { cycle.push_back(elimination_.name_at(slot)); });
      uint64_t label = 0;
      for (Fault fault : cycle) label ^= labels_[fault];
      if (label != 0) best = cycle;
    };
    for (Fault fault : ball_.grow(centre, seed, max_faults)) {
      const auto outcome = elimination_.add_column(model_.detectors[fault], fault, interrupt_);
      if (outcome != Elimination::Outcome::kDependent) continue;
      consider(elimination_.reduced(), fault, kNone);
      if (first_closer != kNone) {
        sum = elimination_.reduced();
        for (size_t i = 0; i < sum.words.size(); ++i) sum.words[i] ^= first_cycle.words[i];
        consider(sum, fault, first_closer);
      } else if (!best.empty()) {
        first_cycle = elimination_.reduced();
        first_closer = fault;
      }
    }
    return best;
  }

 private:
  const FaultModel& model_;
  const Labels& labels_;
  Ball ball_;
  Interrupt& interrupt_;
  Elimination elimination_;
};

}  // namespace

Distance estimate_distance(const Projection& projection, Interrupt& interrupt) {
  const FaultModel& model = projection.model();
  if (model.num_faults() == 0) return Distance(kMaxDistance);
  BitSet allowed(model.num_faults());
  for (Fault fault = 0; fault < model.num_faults(); ++fault) allowed.set(fault);
  Labels labels = model.labels;
  if (!projection.flips_observables()) {
    allowed = closed_region(model);
    std::vector<Fault> faults;
    allowed.for_each([&](Fault fault) { faults.push_back(fault); });
    labels = label_modulo_triangles(model, faults, interrupt);
  }
  // A rival that holds a burst leaves the answer a wide gap, whatever the distance.
  // So does one that holds a rare fault.
  std::vector<Fault> barred = model.find_bursts();
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    if (!projection.usual()[fault]) barred.push_back(fault);
  }
  sort_distinct(barred);
  for (Fault fault : barred) allowed.reset(fault);
  std::vector<Fault> starts;
  allowed.for_each([&](Fault fault) {
    if (labels[fault] != 0) starts.push_back(fault);
  });

  CycleSearch search(model, labels, allowed, barred, interrupt);
  std::vector<size_t> lengths;
  std::vector<Fault> witness;
  const size_t num_trials = std::min(starts.size(), kMostTrials);
  for (size_t trial = 0; trial < num_trials; ++trial) {
    // The first trials are spread over all the starts too. More are for where those disagree.
    const size_t place =
        num_trials < kMostTrials
            ? trial
            : trial % kFirstTrials * (kMostTrials / kFirstTrials) + trial / kFirstTrials;
    if (trial == kFirstTrials && (lengths.empty() || lengths.front() == lengths.back())) break;
    const Fault start = starts[(2 * place + 1) * starts.size() / (2 * num_trials)];
    const std::vector<Fault> cycle = search.search_from(start, trial);
    if (cycle.empty()) continue;
    if (witness.empty() || cycle.size() < witness.size()) witness = cycle;
    lengths.push_back(std::min<size_t>(cycle.size(), kMaxDistance));
    std::ranges::sort(lengths);
  }
  // With no observables and no other cycle, the triangles themselves may be logical.
  if (lengths.empty()) return Distance(projection.flips_observables() ? kMaxDistance : kTriangle);
  Distance distance(static_cast<int>(lengths[0]));
  lengths.resize((lengths.size() + kFirstTrials - 1) / kFirstTrials);
  distance.typical =
      static_cast<float>(std::accumulate(lengths.begin(), lengths.end(), size_t{0})) /
      static_cast<float>(lengths.size());
  distance.witness = std::move(witness);
  return distance;
}

SparseRows find_logical_errors(const Projection& projection, Interrupt& interrupt) {
  constexpr size_t kFaultsPerSize = 1 << 18, kMostFound = 128;
  const FaultModel& model = projection.model();
  // Every logical error has one of these. Those of each observable take turns.
  std::vector<std::tuple<uint32_t, uint64_t, Fault>> starts;
  std::map<uint64_t, uint32_t> counts;
  BitSet all(model.num_faults());
  for (Fault fault = 0; fault < model.num_faults(); ++fault) {
    all.set(fault);
    if (model.labels[fault] != 0) starts.emplace_back(0, scramble(fault), fault);
  }
  std::ranges::sort(starts);
  for (auto& [turn, key, fault] : starts) turn = counts[projection.observables(fault)[0]]++;
  std::ranges::sort(starts);

  CycleSearch searches[] = {{model, model.labels, all, {}, interrupt},
                            {model, model.labels, projection.usual(), {}, interrupt}};
  std::set<std::pair<int64_t, std::vector<Fault>>> found;
  const auto keep = [&](std::vector<Fault> cycle) {
    std::ranges::sort(cycle);
    if (!cycle.empty()) found.emplace(model.weight_of(cycle), std::move(cycle));
    if (found.size() > kMostFound) found.erase(std::prev(found.end()));
  };
  for (const size_t size : {64u, 256u, 1024u}) {
    for (size_t i = 0; i < std::min(starts.size(), kFaultsPerSize / size); ++i)
      keep(searches[0].shortest_cycle({&std::get<2>(starts[i]), 1}, size + i, size));
  }
  for (size_t i = 0; i < std::min(starts.size(), 2 * kMostTrials); ++i)
    keep(searches[i % 2].search_from(std::get<2>(starts[i]), i));
  SparseRows rows;
  for (const auto& [weight, cycle] : found) rows.add_row(cycle);
  return rows;
}

}  // namespace sinter_peel
