#include "sampling/paths.h"

#include <numeric>
#include <stdexcept>

namespace sinter_peel {
namespace {

// An index from `begin` to `end`, in proportion to its term of the running sums.
size_t pick(const std::vector<double>& sums, size_t begin, size_t end, RandomBits& random) {
  const double* first = sums.data();
  const double target = random.uniform() * sums[end - 1];
  return static_cast<size_t>(std::upper_bound(first + begin, first + end - 1, target) - first);
}

}  // namespace

Paths::Paths(std::vector<Arc> arcs, std::vector<Group> groups, SparseRows members,
             const Noise& noise)
    : arcs_(std::move(arcs)), groups_(std::move(groups)), members_(std::move(members)) {
  if (groups_.size() != members_.size()) throw std::invalid_argument("Each group needs a row.");
  for (uint32_t group = 0; group < groups_.size(); ++group) {
    double sum = 0;
    for (Error error : members_[group]) member_sums_.push_back(sum += noise.rates().at(error));
    group_rates_.push_back(sum);
  }
  members_.transpose_into(noise.table().num_errors(), groups_of_error_);

  std::ranges::stable_sort(arcs_, {}, &Arc::from);
  size_t num_nodes = 2;
  std::vector<uint32_t> arc_groups;
  for (const Arc& arc : arcs_) {
    if (arc.from >= arc.to || arc.group >= groups_.size()) {
      throw std::invalid_argument("Each arc needs a group, and must lead to a higher node.");
    }
    num_nodes = std::max(num_nodes, size_t{arc.to} + 1);
    arc_groups.push_back(arc.group);
  }
  arcs_of_group_ = members_of(arc_groups, members_.size());
  first_arcs_.resize(num_nodes + 1);
  idle_way_.resize(num_nodes);
  idle_way_[0] = 1;
  for (const Arc& arc : arcs_) {
    ++first_arcs_[arc.from + 1];
    idle_way_[arc.to] += idle_way_[arc.from] * groups_[arc.group].idle;
  }
  std::partial_sum(first_arcs_.begin(), first_arcs_.end(), first_arcs_.begin());

  arc_sums_.resize(arcs_.size());
  onward_.resize(num_nodes);
  onward_.back() = 1;
  for (size_t node = num_nodes - 1; node-- > 0;) {
    for (size_t i = first_arcs_[node]; i < first_arcs_[node + 1]; ++i) {
      arc_sums_[i] = onward_[node] += mean_worth(arcs_[i].group) * onward_[arcs_[i].to];
    }
  }
}

ErrorSets Paths::plant(const ErrorSets& shots, RandomBits& random, Interrupt& interrupt) const {
  if (!(total() > 0)) throw std::invalid_argument("There is no path to draw.");
  ErrorSets planted;
  std::vector<Error> set;
  for (size_t shot = 0; shot < shots.size(); ++shot) {
    set.assign(shots[shot].begin(), shots[shot].end());
    for (uint32_t node = 0; first_arcs_[node] < first_arcs_[node + 1];) {
      const Arc& arc = arcs_[pick(arc_sums_, first_arcs_[node], first_arcs_[node + 1], random)];
      node = arc.to;
      if (random.uniform() * mean_worth(arc.group) <= groups_[arc.group].idle) continue;
      const uint32_t* starts = &members_.starts[arc.group];
      set.push_back(members_.items[pick(member_sums_, starts[0], starts[1], random)]);
      std::swap(set.back(), set[random.below(set.size())]);
    }
    planted.add_row(set);
    interrupt.spend(set.size() + 1);
  }
  return planted;
}

// Few paths meet an arrival, so only what arrivals add to `idle_way_` is carried forward.
std::vector<double> Paths::worth(const ErrorSets& sets, Interrupt& interrupt) const {
  std::vector<double> worths, added(onward_.size()), gained(groups_.size());
  std::vector<uint64_t> waiting((added.size() + 63) / 64);
  const auto add = [&](uint32_t node, double amount) {
    added[node] += amount;
    waiting[node / 64] |= uint64_t{1} << node % 64;
  };
  for (size_t set = 0; set < sets.size(); ++set) {
    for (Error error : sets[set]) {
      if (error >= groups_of_error_.size()) throw std::out_of_range("There is no such error.");
      for (uint32_t group : groups_of_error_[error]) {
        const double gain = groups_[group].gain;
        gained[group] += gain;
        for (uint32_t i : arcs_of_group_[group]) add(arcs_[i].to, idle_way_[arcs_[i].from] * gain);
      }
    }
    for (size_t word = 0; word < waiting.size(); ++word) {
      while (waiting[word] != 0) {
        const size_t node = 64 * word + static_cast<size_t>(std::countr_zero(waiting[word]));
        waiting[word] &= waiting[word] - 1;
        for (size_t i = first_arcs_[node]; i < first_arcs_[node + 1]; ++i) {
          const Arc& arc = arcs_[i];
          add(arc.to, added[node] * (groups_[arc.group].idle + gained[arc.group]));
        }
        if (node + 1 < added.size()) added[node] = 0;
      }
    }
    worths.push_back(idle_way_.back() + added.back());
    added.back() = 0;
    for (Error error : sets[set]) {
      for (uint32_t group : groups_of_error_[error]) gained[group] = 0;
    }
    interrupt.spend(arcs_.size() + 1);
  }
  return worths;
}

}  // namespace sinter_peel
