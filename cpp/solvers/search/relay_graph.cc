#include "solvers/search/relay_graph.h"

#include <numeric>

namespace sinter_peel {

RelayGraph::RelayGraph(std::array<const ErrorModel*, 2> models, const Coupling* coupling)
    : models_(models),
      coupling_(coupling),
      first_tie_(models[0]->num_detectors()),
      counts_(first_tie_),
      is_used_(first_tie_) {
  for (size_t basis = 0; basis < 2 && models[basis]; ++basis) {
    ranks_[basis].resize(models[basis]->num_errors());
    variables_[basis].resize(models[basis]->num_errors(), kNone);
  }
}

void RelayGraph::clear() {
  for (size_t basis = 0; basis < 2; ++basis) {
    Rank* ranks = ranks_[basis].data();
    for (Error error : variables(basis).of(Row(errors))) {
      ranks[error] = Rank::kOff;
      variables_[basis][error] = kNone;
    }
  }
  first_variables_ = {};
  errors.clear();
  edges_.clear();
  used_detectors_.clear();
  used_ties_.clear();
}

// An error that is alone on a quiet detector can never be taken.
Row RelayGraph::drop_stuck_errors(const ErrorModel& model, Row list, const BitSet& syndrome) {
  ends_.resize(list.size() + 1);
  for (size_t place = 0; place < list.size(); ++place)
    ends_[place + 1] = ends_[place] + static_cast<uint32_t>(model.detectors[list[place]].size());
  const std::span listed(edges_.room_for(ends_.back()), ends_.back());
  uint32_t* counts = counts_.data();
  syndrome.for_each([&](Detector d) { counts[d] = 1; });
  model.detectors.for_each_in(list, [counts, end = listed.data()](Detector d, uint32_t) mutable {
    (end++)->check = d;
    ++counts[d];
  });
  // A running count of the edges to lone detectors tells the stuck errors in flat loops.
  num_lone_.resize(listed.size() + 1);
  for (uint32_t i = 0, total = 0; i < listed.size(); ++i)
    num_lone_[i + 1] = total += counts[listed[i].check] == 1;
  for (const Edge& edge : listed) counts[edge.check] = 0;
  syndrome.for_each([&](Detector d) { counts[d] = 0; });
  kept_.resize(list.size() + 1);
  size_t size = 0;
  for (size_t place = 0; place < list.size(); ++place) {
    kept_[size] = list[place];
    size += num_lone_[ends_[place]] == num_lone_[ends_[place + 1]];
  }
  return Row(kept_).first(size);
}

void RelayGraph::add(size_t basis, Row list, Row leaders, const BitSet& syndrome) {
  const ErrorModel& model = *models_[basis];
  const Row kept = drop_stuck_errors(model, list, syndrome);
  const uint32_t first = first_variables_[basis];
  errors.insert(errors.end(), kept.begin(), kept.end());
  const uint32_t next = first_variables_[2] = first_variables_[basis + 1] =
      static_cast<uint32_t>(errors.size());
  Edge *const first_edge = edges_.room_for(ends_.back()), *end = first_edge;
  model.detectors.for_each_in(kept,
                              [&](Detector d, uint32_t place) { *end++ = {d, first + place}; });
  edges_.end_at(end);
  uint32_t* counts = counts_.data();
  is_used_.raise(std::span(first_edge, end), [&](const Edge& edge) {
    ++counts[edge.check];
    return edge.check;
  });
  syndrome.for_each([&](Detector d) { is_used_.raise(d); });
  uint32_t* used = used_detectors_.room_for(model.num_detectors());
  is_used_.lower_each([&](Detector d) { *used++ = d; });
  used_detectors_.end_at(used);

  Rank* ranks = ranks_[basis].data();
  uint32_t* variables = variables_[basis].data();
  for (uint32_t v = first; v < next; ++v) {
    ranks[errors[v]] = Rank::kListed;
    variables[errors[v]] = v;
  }
  leaders_[basis].clear();
  for (Error error : leaders) {
    if (ranks[error] != Rank::kOff) ranks[leaders_[basis].emplace_back(error)] = Rank::kLeader;
  }
}

void RelayGraph::reweigh() {
  priors.resize(errors.size());
  std::ranges::transform(errors, priors.begin(),
                         [weights = models_[0]->weights.data()](Error e) { return weights[e]; });
}

// An error happens alone when its tie is wrong. One with no link needs no tie, just a prior.
void RelayGraph::tie() {
  const auto num_errors = static_cast<uint32_t>(errors.size());
  counts_.resize(std::max<size_t>(counts_.size(), first_tie_ + num_errors));
  uint32_t* counts = counts_.data();
  priors.resize(num_errors);
  for (size_t basis = 0; basis < 2; ++basis) {
    const SparseRows& partners = coupling_->partners[basis];
    const Rank* ranks = ranks_[!basis].data();
    const Rank taken = basis == 0 ? Rank::kOff : Rank::kLeader;  // Basis 0's have had their turn.
    links_.clear();
    for (Error error : leaders_[basis]) {
      const uint32_t variable = variables_[basis][error], *others = partners.items.data();
      Link* end = links_.room_for(partners[error].size());
      for (uint32_t i = partners.starts[error], last = partners.starts[error + 1]; i < last; ++i) {
        *end = {variable, i};
        end += (ranks[others[i]] != Rank::kOff) & (ranks[others[i]] != taken);
      }
      links_.end_at(end);
    }
    auto next = static_cast<uint32_t>(priors.size());
    priors.resize(next + links_.size());
    Edge* end = edges_.room_for(2 * links_.size());
    for (const auto [own, place] : links_.items()) {
      for (const uint32_t half : {own, variables_[!basis][partners.items[place]]}) {
        *end++ = {first_tie_ + half, next};
        ++counts[first_tie_ + half];
      }
      priors[next++] = coupling_->link_weights[basis][place];
    }
    edges_.end_at(end);
  }
  Edge* end = edges_.room_for(num_errors);
  uint32_t* used = used_ties_.room_for(num_errors);
  for (size_t basis = 0; basis < 2; ++basis) {
    const Weight* alone = coupling_->weights_alone[basis].data();
    for (uint32_t v = first_variables_[basis]; v < first_variables_[basis + 1]; ++v) {
      const uint32_t is_tied = counts[first_tie_ + v] > 0;
      *end = {*used = first_tie_ + v, v};
      end += is_tied;
      used += is_tied;
      counts[first_tie_ + v] += is_tied;
      priors[v] = static_cast<Weight>(alone[errors[v]] * static_cast<int>(1 - is_tied));
    }
  }
  edges_.end_at(end);
  used_ties_.end_at(used);
}

// Checks of like degree share a group, so that little of it is padding. With the small ones first,
// lanes agree too soon and find less.
void RelayGraph::seat(Row checks, std::vector<uint32_t>& seats) {
  static constexpr uint32_t kNumRanks = 48;
  uint32_t* counts = counts_.data();
  const auto rank_of = [&](uint32_t check) {
    return kNumRanks - 1 - std::min({counts[check], 18 + counts[check] / 4, kNumRanks - 1});
  };
  std::array<uint32_t, kNumRanks + 1> next{};
  for (uint32_t check : checks) ++next[rank_of(check) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  seats.assign((checks.size() + kSeats - 1) / kSeats * kSeats, first_tie_);
  // Neighbours share variables, so a group takes its checks from parts that lie far apart.
  const size_t part = seats.size() / kSeats;
  for (size_t i = 0; i < part; ++i) {
    for (size_t place = i; place < checks.size(); place += part)
      seats[next[rank_of(checks[place])]++] = checks[place];
  }
  for (size_t first = 0; first < checks.size(); first += kSeats) {
    uint32_t rows = 0, slot = row_starts.back() * kSeats;
    for (uint32_t check :
         Row(seats).subspan(first, std::min<size_t>(kSeats, checks.size() - first))) {
      rows = std::max(rows, counts[check]);
      counts[check] = slot++;
    }
    row_starts.push_back(row_starts.back() + rows);
  }
}

void RelayGraph::pack() {
  coupling_ ? tie() : reweigh();
  row_starts.assign(1, 0);
  seat(used_ties_.items(), tie_seats_);
  seat(used_detectors_.items(), detectors);
  tie_weights.resize(tie_seats_.size());
  for (size_t i = 0; i < used_ties_.size(); ++i) {
    const uint32_t v = tie_seats_[i] - first_tie_;
    tie_weights[i] = coupling_->weights_alone[v >= first_variables_[1]][errors[v]];
  }

  const auto padding = static_cast<uint32_t>((priors.size() + kSeats - 1) / kSeats * kSeats);
  offsets.resize(size_t{row_starts.back()} * kSeats);
  uint32_t *slots = offsets.data(), *counts = counts_.data();
  for (size_t first = 0; first < offsets.size(); first += kSeats) {
    for (uint32_t i = 0; i < kSeats; ++i) slots[first + i] = (padding + i) * kRelayLanes;
  }
  for (const auto [check, variable] : edges_.items()) {
    const uint32_t slot = counts[check];
    counts[check] = slot + kSeats;
    slots[slot] = variable * kRelayLanes;
  }
  for (const auto* used : {&used_ties_, &used_detectors_}) {
    for (uint32_t check : used->items()) counts[check] = 0;
  }
}

}  // namespace sinter_peel
