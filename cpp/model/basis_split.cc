#include "model/basis_split.h"

#include <map>
#include <numeric>
#include <optional>

#include <utility>

#include "base/row_set.h"
#include "base/union_find.h"
#include "model/error_model.h"
#include "model/usual.h"

namespace sinter_peel {
namespace {

// A few large errors would join the bases, which can be told apart well enough without them.
size_t largest_with_a_say(const ErrorTable& table) {
  return std::max<size_t>(usual_size(table.detectors), 4);  // A Y error on a graph.
}

// Classes of detectors. An error joins its detectors unless it is two other errors side by side,
// as a Y error is an X error and a Z error. The table's errors must be distinct.
class Classes {
 public:
  Classes(const ErrorTable& table, const Tuning& tuning, Interrupt& interrupt)
      : table_(table), tuning_(tuning), interrupt_(interrupt), classes_(table.num_detectors) {
    const size_t max_size = largest_with_a_say(table);
    for (Error error = 0; error < table.num_errors(); ++error) {
      interrupt_.step();
      if (table.detectors[error].empty() || table.detectors[error].size() > max_size) continue;
      symptom_.assign(table.detectors[error].begin(), table.detectors[error].end());
      for (Observable o : table.observables[error]) symptom_.push_back(table.num_detectors + o);
      symptoms_.add(symptom_);
      errors_.push_back(error);
    }
    SparseRows lowest;
    for (Error error : errors_) lowest.add_row(table.detectors[error].first(1));
    lowest.transpose_into(table.num_detectors, under_lowest_);
    join_indivisible_errors();
    join_sure_halves();
    while (absorb_fragments()) continue;
  }

  // Colours coupled classes differently, each connected part starting from its lowest detector.
  std::vector<uint8_t> two_colours() {
    std::map<Detector, std::vector<Detector>> coupled;
    for (const auto& [pair, affinity] : affinities()) {
      coupled[pair.first].push_back(pair.second);
      coupled[pair.second].push_back(pair.first);
    }
    std::vector<int64_t> observable_flips(table_.num_detectors);
    for (Error error : errors_) {
      const Row detectors = table_.detectors[error];
      if (!table_.observables[error].empty() && other_class(detectors) == kNone) {
        ++observable_flips[classes_.find(detectors[0])];
      }
    }
    std::vector<uint8_t> colours(table_.num_detectors), seen(table_.num_detectors);
    for (const auto& [start, neighbours] : coupled) {
      if (std::exchange(seen[start], uint8_t{1})) continue;
      std::vector<Detector> part{start};
      int64_t lead_of_colour_0 = 0;
      for (size_t i = 0; i < part.size(); ++i) {
        const Detector root = part[i];
        lead_of_colour_0 += colours[root] ? -observable_flips[root] : observable_flips[root];
        for (Detector next : coupled.at(root)) {
          if (std::exchange(seen[next], uint8_t{1})) continue;
          colours[next] = !colours[root];
          part.push_back(next);
        }
      }
      for (Detector root : part) colours[root] ^= lead_of_colour_0 < 0;
    }
    for (Detector d = 0; d < table_.num_detectors; ++d) colours[d] = colours[classes_.find(d)];
    return colours;
  }

  // Whether the errors across the colours look like Y errors: nearly all are one error of each
  // colour, observables included, and few are so small that they could be edges within one basis.
  bool is_clean(const std::vector<uint8_t>& colours, bool has_priors) {
    size_t num_across = 0, num_edges_across = 0;
    double allowance = 0, lead_of_halves = 0;
    std::vector<double> allowances(table_.num_detectors);
    for (Error error : errors_) {
      allowance += tuning_.stray_share * table_.probabilities[error];
      for (Detector d : table_.detectors[error])
        allowances[d] += tuning_.local_stray_share * table_.probabilities[error];
    }
    for (uint32_t number = 0; number < errors_.size(); ++number) {
      const Row detectors = table_.detectors[errors_[number]];
      const auto like_first = [&](Detector d) { return colours[d] == colours[detectors[0]]; };
      const bool is_half = std::ranges::all_of(detectors, like_first);
      lead_of_halves += (tuning_.linked_share - !is_half) * table_.probabilities[errors_[number]];
      if (is_half) continue;
      half_.clear();
      std::ranges::copy_if(detectors, std::back_inserter(half_), like_first);
      if (!divide(number, [&](Row first) { return same_items(first, half_); })) {
        const double p = table_.probabilities[errors_[number]];
        if ((allowance -= p) < 0 ||
            std::ranges::any_of(detectors, [&](Detector d) { return (allowances[d] -= p) < 0; }))
          return false;
        continue;
      }
      ++num_across;
      num_edges_across += detectors.size() == 2;
    }
    // A split always pays where most errors are links. Else the halves must carry most of the
    // noise.
    const bool pays = 2 * num_across > errors_.size() || (has_priors && lead_of_halves > 0);
    return pays && num_edges_across * 3 < num_across;
  }

 private:
  void join_indivisible_errors() {
    SparseRows tying, ties;
    for (uint32_t number = 0; number < errors_.size(); ++number) {
      const Row detectors = table_.detectors[errors_[number]];
      const auto is_inside = [&](Row first) {
        return first.size() < detectors.size() && std::ranges::includes(detectors, first);
      };
      is_divisible_.push_back(divide(number, is_inside).has_value());
      tying.add_row(is_divisible_.back() ? Row() : detectors);
    }
    tying.transpose_into(table_.num_detectors, ties);
    while (join_closest(tying, ties)) continue;
  }

  // Each class joins the one to which indivisible errors tie it most. So the few that cross the
  // bases come up last, and are then outweighed by the divisible errors between the same classes.
  bool join_closest(const SparseRows& tying, const SparseRows& ties) {
    const uint32_t size = table_.num_detectors;
    std::vector<Detector> roots(size), closest(size, kNone), others;
    for (Detector d = 0; d < size; ++d) roots[d] = classes_.find(d);
    const SparseRows members = members_of(roots, size);
    std::vector<double> masses(size), leads(size);
    for (Detector root = 0; root < size; ++root) {
      for (Detector d : members[root]) {
        for (uint32_t number : ties[d]) {
          const Row detectors = tying[number];
          interrupt_.spend(detectors.size());
          if (*std::ranges::find(detectors, root, [&](Detector e) { return roots[e]; }) != d)
            continue;
          for (Detector other : detectors) {
            if (roots[other] == root) continue;
            masses[others.emplace_back(roots[other])] += table_.probabilities[errors_[number]];
          }
        }
      }
      for (; !others.empty(); others.pop_back()) {
        const double mass = std::exchange(masses[others.back()], 0);
        if (mass <= leads[root]) continue;
        leads[root] = mass;
        closest[root] = others.back();
      }
    }
    for (uint32_t number = 0; number < errors_.size(); ++number) {
      const Row detectors = table_.detectors[errors_[number]];
      const Detector first = roots[detectors[0]], other = other_class(detectors);
      if (!is_divisible_[number] || other >= kMany) continue;
      const double mass = tuning_.tie_share * table_.probabilities[errors_[number]];
      leads[first] -= closest[first] == other ? mass : 0;
      leads[other] -= closest[other] == first ? mass : 0;
    }
    bool has_joined = false;
    for (Detector root = 0; root < size; ++root) {
      if (leads[root] <= 0) continue;
      classes_.join(root, closest[root]);
      has_joined = true;
    }
    return has_joined;
  }

  // An error that lies across the bases divides along them. So if it has just one division that
  // cuts no class, each half is in one basis, and if it has none, the whole is. On a surface code
  // this mends most of the fragments near boundaries.
  void join_sure_halves() {
    for (int pass = 0; pass < kMaxPasses; ++pass) {
      for (uint32_t number = 0; number < errors_.size(); ++number) {
        const Row detectors = table_.detectors[errors_[number]];
        if (detectors.size() < 3 || detectors.size() > 4 || !is_divisible_[number] ||
            other_class(detectors) == kNone)
          continue;
        const auto cuts_no_class = [&](Row first) {
          if (first.size() >= detectors.size() || !std::ranges::includes(detectors, first))
            return false;
          xor_rows(detectors, first, half_);
          return std::ranges::none_of(first, [&](Detector a) {
            return std::ranges::any_of(
                half_, [&](Detector b) { return classes_.find(a) == classes_.find(b); });
          });
        };
        const auto halves = divide(number, cuts_no_class);
        if (!halves) {
          join_all(detectors);
          continue;
        }
        const Row first = table_.detectors[errors_[halves->first]];
        if (divide(number,
                   [&](Row other) { return !same_items(other, first) && cuts_no_class(other); }))
          continue;
        join_all(first);
        join_all(table_.detectors[errors_[halves->second]]);
      }
    }
  }

  void join_all(Row detectors) {
    for (Detector d : detectors) classes_.join(detectors[0], d);
  }

  // Two symptoms that add up to this one, the first with detectors that `fits` accepts.
  template <typename Fits>
  std::optional<std::pair<uint32_t, uint32_t>> divide(uint32_t number, Fits fits) {
    const Row whole = symptoms_.rows()[number];
    const Row candidates = under_lowest_[whole[0]];
    interrupt_.spend(candidates.size());
    for (uint32_t first : candidates.first(std::min(candidates.size(), kMaxCandidates))) {
      if (!fits(table_.detectors[errors_[first]])) continue;
      xor_rows(whole, symptoms_.rows()[first], symptom_);
      const uint32_t second = symptoms_.find(symptom_);
      if (second != kNone) return std::pair(first, second);
    }
    return std::nullopt;
  }

  // The one class among `detectors` besides that of the first; kNone for none; kMany for several.
  Detector other_class(Row detectors) {
    interrupt_.step();
    const Detector first = classes_.find(detectors[0]);
    Detector other = kNone;
    for (Detector d : detectors) {
      const Detector root = classes_.find(d);
      if (root == first || root == other) continue;
      if (other != kNone) return kMany;
      other = root;
    }
    return other;
  }

  // An edge between two classes suggests one basis. A larger error suggests two, and more
  // strongly, since a Y error in a corner looks like an edge.
  std::map<std::pair<Detector, Detector>, int64_t> affinities() {
    std::map<std::pair<Detector, Detector>, int64_t> result;
    for (uint32_t number = 0; number < errors_.size(); ++number) {
      const Row detectors = table_.detectors[errors_[number]];
      const Detector first = classes_.find(detectors[0]), other = other_class(detectors);
      if (other == kNone || other == kMany) continue;
      result[std::minmax(first, other)] += detectors.size() == 2 ? 1 : -4;
    }
    return result;
  }

  // Near a boundary each detector has an error of its own, so edges look like sums and a basis
  // comes out in fragments. Joins pairs of fragments, strongest affinity first.
  bool absorb_fragments() {
    std::vector<std::pair<std::pair<Detector, Detector>, int64_t>> pairs;
    for (const auto& entry : affinities()) {
      if (entry.second > 0) pairs.emplace_back(entry);
    }
    std::ranges::stable_sort(pairs, {}, [](const auto& entry) { return -entry.second; });
    std::vector<uint8_t> has_chosen(table_.num_detectors);
    std::vector<uint32_t> sizes(table_.num_detectors);
    for (Detector d = 0; d < table_.num_detectors; ++d) ++sizes[classes_.find(d)];
    for (const auto& [pair, affinity] : pairs) {
      // If the larger could choose too, both bases would take a corner that is drawn to each.
      const Detector smaller = sizes[pair.first] < sizes[pair.second] ? pair.first : pair.second;
      if (!has_chosen[smaller]) classes_.join(pair.first, pair.second);
      has_chosen[pair.first] = has_chosen[pair.second] = 1;
    }
    return !pairs.empty();
  }

  static constexpr Detector kMany = kNone - 1;
  static constexpr int kMaxPasses = 2;
  static constexpr size_t kMaxCandidates = 4096;  // Keeps a dense row from costing quadratic time.

  const ErrorTable& table_;
  const Tuning& tuning_;
  Interrupt& interrupt_;
  UnionFind classes_;
  RowSet symptoms_;                 // Distinct detectors and observables, the latter numbered last.
  std::vector<Error> errors_;       // An error with each symptom.
  std::vector<bool> is_divisible_;  // By symptom.
  SparseRows under_lowest_;         // Symptoms by their lowest detector.
  std::vector<uint32_t> symptom_, half_;
};

}  // namespace

std::vector<uint8_t> split_bases(const ErrorTable& usual, Row heralds, bool has_priors,
                                 const Tuning& tuning, Interrupt& interrupt) {
  std::optional<ErrorTable> rest;
  if (!heralds.empty()) rest = usual_part(without_detectors(usual, heralds), interrupt);
  Classes classes(rest ? *rest : usual, tuning, interrupt);
  std::vector<uint8_t> bases = classes.two_colours();

  if (!classes.is_clean(bases, has_priors)) std::ranges::fill(bases, uint8_t{0});
  return bases;
}

}  // namespace sinter_peel
