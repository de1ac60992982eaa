#include "model/pieces.h"

#include <deque>

#include "model/projection.h"
#include "model/usual.h"

namespace sinter_peel {
namespace {

// The lightest way to write each error of a basis as usual edges with no detector in common.
class Divisions {
 public:
  explicit Divisions(const Projection& projection)
      : projection_(projection), model_(projection.model()) {}

  // False as soon as the errors that have none carry more than this share of the probability.
  bool find_all(double most_odd, bool drops_flags, Interrupt& interrupt) {
    double allowance = 0;
    for (Error error = 0; error < model_.num_errors(); ++error)
      allowance += most_odd * projection_.probability(error);
    for (Error error = 0; error < model_.num_errors(); ++error) {
      interrupt.step();
      const Row detectors = model_.detectors[error];
      best_.assign(detectors.size() <= 2, error);
      if (detectors.size() > 2 && detectors.size() <= kMostDetectors)
        extend(detectors, (1u << detectors.size()) - 1, model_.labels[error], interrupt);
      if (best_.empty() && drops_flags && detectors.size() == 3) find_flag(detectors);
      edges_.add_row(best_);
      if (best_.empty() && (allowance -= projection_.probability(error)) < 0) return false;
    }
    return true;
  }

  // Empty if it has none. Of a flagged error, only the flag's edge.
  Row operator[](Error error) const { return edges_[error]; }

 private:
  static constexpr size_t kMostDetectors = 8, kMostFlagErrors = 4;

  // A flag has a few errors, and can fire alone. Beside it, a hook error is an edge of its own.
  void find_flag(Row detectors) {
    const Detector flag =
        std::ranges::min(detectors, {}, [&](Detector d) { return count_usual(model_.errors[d]); });
    if (count_usual(model_.errors[flag]) > kMostFlagErrors) return;
    for (Error error : model_.errors[flag]) {
      if (model_.detectors[error].size() == 1 && projection_.usual()[error]) best_.assign(1, error);
    }
  }

  size_t count_usual(Row errors) const {
    return static_cast<size_t>(
        std::ranges::count_if(errors, [&](Error error) { return projection_.usual()[error]; }));
  }

  // `left` has a bit for each of the detectors that no chosen edge has.
  void extend(Row detectors, uint32_t left, uint64_t label, Interrupt& interrupt) {
    if (!best_.empty() && model_.weight_of(chosen_) >= model_.weight_of(best_)) return;
    if (left == 0) {
      if (label == 0) best_ = chosen_;
      return;
    }
    const int first = std::countr_zero(left);
    for_each_bit(left, [&](uint32_t second) {
      const Detector ends[] = {detectors[static_cast<size_t>(first)], detectors[second]};
      const Row wanted = Row(ends).first(ends[0] == ends[1] ? 1 : 2), near = model_.errors[ends[0]];
      interrupt.spend(8);
      const auto edge = std::ranges::partition_point(near, [&](Error error) {
        return std::ranges::lexicographical_compare(model_.detectors[error], wanted);
      });
      if (edge == near.end() || !same_items(model_.detectors[*edge], wanted) ||
          !projection_.usual()[*edge])
        return;
      chosen_.push_back(*edge);
      extend(detectors, left & ~(1u << first | 1u << second), label ^ model_.labels[*edge],
             interrupt);
      chosen_.pop_back();
    });
  }

  const Projection& projection_;
  const ErrorModel& model_;
  SparseRows edges_;
  std::vector<Error> chosen_, best_;
};

}  // namespace

std::optional<Pieces> cut_into_edges(const ErrorTable& table, std::span<const uint8_t> bases,
                                     Row heralds, bool needs_both, double most_odd,
                                     Interrupt& interrupt) {
  const ErrorTable rest = without_detectors(table, heralds);
  std::deque<Projection> projections;
  std::deque<Divisions> divisions;
  std::array<bool, 2> matters{};
  for (uint8_t basis = 0; basis < 2; ++basis) {
    const Projection& own = projections.emplace_back(rest, bases, basis, interrupt);
    matters[basis] = basis == 0 || needs_both || own.usually_flips_observables();
    if (!divisions.emplace_back(own).find_all(matters[basis] ? most_odd : 2, !needs_both,
                                              interrupt))
      return std::nullopt;
  }

  Pieces pieces{{table.num_detectors, table.num_observables, {}, {}, {}}, {}, {}};
  std::vector<std::pair<Row, Row>> parts;  // Detectors and observables.
  std::vector<uint32_t> fired, flips;
  std::array<std::vector<Detector>, 2> left;
  for (Error error = 0; error < table.num_errors(); ++error) {
    interrupt.step();
    parts.clear();
    size_t bearer = 0;  // The part that takes whatever observables the others leave.
    bool is_odd = false;
    for (size_t basis = 0; basis < 2; ++basis) {
      const Projection& own = projections[basis];
      const Error half = own.image(error);
      if (half == kNone) continue;
      left[basis].assign(own.model().detectors[half].begin(), own.model().detectors[half].end());
      for (Error edge : divisions[basis][half]) {
        parts.emplace_back(own.model().detectors[edge], own.observables(edge));
        for (Detector d : parts.back().first) std::erase(left[basis], d);
      }
      if (matters[basis] && !left[basis].empty()) bearer = parts.size();
      is_odd |= matters[basis] && divisions[basis][half].empty();
      const Row unmatched = left[basis];
      for (size_t i = 0; i < unmatched.size(); i += 2)
        parts.emplace_back(unmatched.subspan(i, std::min<size_t>(2, unmatched.size() - i)), Row());
    }
    xor_rows(table.detectors[error], rest.detectors[error], fired);
    for (const Detector& herald : fired) parts.emplace_back(Row(&herald, 1), Row());
    if (parts.empty()) parts.emplace_back();
    flips.assign(table.observables[error].begin(), table.observables[error].end());
    for (size_t i = 0; i < parts.size(); ++i) {
      if (i != bearer) flips.insert(flips.end(), parts[i].second.begin(), parts[i].second.end());
    }
    cancel_pairs(flips);
    parts[bearer].second = flips;
    for (const auto& [detectors, observables] : parts) {
      pieces.table.detectors.add_row(detectors);
      pieces.table.observables.add_row(observables);
      pieces.table.probabilities.push_back(table.probabilities[error]);
      pieces.owners.push_back(error);
    }
    if (is_odd) pieces.odd.push_back(error);
  }
  return pieces;
}

}  // namespace sinter_peel
