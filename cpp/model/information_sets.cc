#include "model/information_sets.h"

#include <bit>

#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr size_t kLeastDetectors = 24, kMostDetectors = 64, kMostErrors = 2048, kOrders = 32;
constexpr uint64_t kKeyBits = 63;  // Only columns that agree on these are paired.

struct Column {
  uint64_t rows, label;
  Error error;
};

// The errors among a few detectors, each of which shares the most errors with those before it.
std::vector<Column> region_around(const ErrorModel& model, Detector first, size_t size,
                                  Interrupt& interrupt) {
  std::vector<int> shared(model.num_detectors());
  std::vector<uint64_t> rows(model.num_errors());
  std::vector<Column> columns;
  shared[first] = 1;
  for (size_t row = 0; row < size && columns.size() < kMostErrors; ++row) {
    const auto next = std::ranges::max_element(shared);
    if (*next <= 0) break;
    *next = -1;
    for (Error error : model.errors[static_cast<size_t>(next - shared.begin())]) {
      for (Detector d : model.detectors[error]) shared[d] += shared[d] >= 0;
      rows[error] |= uint64_t{1} << row;
      if (static_cast<size_t>(std::popcount(rows[error])) == model.detectors[error].size()) {
        columns.push_back({rows[error], model.labels[error], error});
      }
    }
    interrupt.spend(shared.size());
  }
  return columns;
}

// Each column becomes the pivots with which it closes a cycle, and the label of that cycle.
void search_in_order(std::vector<Column> columns, std::vector<Error>& best) {
  Error pivots[kMostDetectors] = {};
  uint64_t taken = 0;
  for (size_t i = 0; i < columns.size(); ++i) {
    const Column pivot = columns[i];
    if ((pivot.rows & ~taken) == 0) continue;
    const int row = std::countr_zero(pivot.rows & ~taken);
    const uint64_t bit = uint64_t{1} << row;
    taken |= bit;
    pivots[row] = pivot.error;
    columns[i] = {0, 0, kNone};  // Paired with this, a column stands alone.
    for (Column& column : columns) {
      const uint64_t mask = 0 - (column.rows >> row & 1);
      column.rows ^= (pivot.rows ^ bit) & mask;
      column.label ^= pivot.label & mask;
    }
  }
  const auto consider = [&](const Column& a, const Column& b) {
    uint64_t rows = a.rows ^ b.rows;
    const size_t length =
        static_cast<size_t>(std::popcount(rows)) + (a.error != kNone) + (b.error != kNone);
    if (a.label == b.label || (!best.empty() && length >= best.size())) return;
    best = {a.error, b.error};
    std::erase(best, kNone);
    for (; rows != 0; rows &= rows - 1) best.push_back(pivots[std::countr_zero(rows)]);
  };
  std::ranges::stable_sort(columns, {}, [](const Column& c) { return c.rows & kKeyBits; });
  for (auto a = columns.begin(); a != columns.end(); ++a) {
    consider(*a, {0, 0, kNone});
    for (auto b = a + 1; b != columns.end() && ((a->rows ^ b->rows) & kKeyBits) == 0; ++b) {
      consider(*a, *b);
    }
  }
}

}  // namespace

std::vector<Error> search_information_sets(const ErrorModel& model, size_t num_regions,
                                           Interrupt& interrupt) {
  std::vector<Error> best;
  if (model.num_errors() == 0) return best;
  for (size_t region = 0; region < num_regions; ++region) {
    uint64_t seed = scramble(region);
    const Detector first = model.detectors[seed % model.num_errors()][0];
    const size_t size = kLeastDetectors + scramble(seed) % (kMostDetectors - kLeastDetectors + 1);
    std::vector<Column> columns = region_around(model, first, size, interrupt);
    if (std::ranges::none_of(columns, &Column::label)) continue;
    for (size_t order = 0; order < kOrders; ++order) {
      for (size_t i = 1; i < columns.size(); ++i) {
        std::swap(columns[i], columns[(seed = scramble(seed)) % (i + 1)]);
      }
      search_in_order(columns, best);
      interrupt.spend(size * columns.size());
    }
  }
  return best;
}

}  // namespace sinter_peel
