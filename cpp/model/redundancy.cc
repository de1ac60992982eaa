#include "model/redundancy.h"

#include <numeric>

#include "base/elimination.h"
#include "base/hash.h"

namespace sinter_peel {
namespace {

// The detectors with a quarter more errors than the median event's has, the busiest first.
std::vector<Detector> find_busy_detectors(const ErrorTable& table) {
  std::vector<size_t> degrees(table.num_detectors);
  for (Detector d : table.detectors.items) ++degrees[d];
  std::vector<Detector> busy(table.num_detectors);
  std::iota(busy.begin(), busy.end(), Detector{0});
  std::ranges::stable_sort(busy, std::greater{}, [&](Detector d) { return degrees[d]; });
  size_t usual = 0;
  for (size_t i = 0, seen = 0; 2 * seen < table.detectors.items.size(); ++i)
    seen += usual = degrees[busy[i]];
  std::erase_if(busy, [&](Detector d) { return 4 * degrees[d] <= 5 * usual; });
  return busy;
}

}  // namespace

Redundancy::Redundancy(const ErrorTable& table, Interrupt& interrupt)
    : is_dropped(table.num_detectors), parities(table.num_detectors) {
  constexpr size_t kMostWork = size_t{1} << 30;
  const std::vector<Detector> busy = find_busy_detectors(table);
  if (busy.empty() || table.num_detectors > Elimination::kMaxSlots) return;

  Elimination errors;
  errors.reset(table.num_detectors);
  const size_t last_work = interrupt.work() + kMostWork;
  for (Error error = 0; error < table.num_errors(); ++error) {
    errors.add_column(table.detectors[error], error, interrupt);
    if (interrupt.work() > last_work) return;
  }
  // Each slot with no pivot is a set of detectors that every error fires an even number of.
  SparseRows sums;
  BitSet reduced;
  for (Detector d = 0; d < table.num_detectors; ++d) {
    errors.reduce({&d, 1}, reduced);
    reduced.for_each([&](uint32_t slot) {
      if (errors.name_at(slot) != kNone) return;
      sums.items.push_back(slot);
      parities[d] ^= scramble(slot);
    });
    sums.end_row();
  }
  Elimination dropped;
  dropped.reset(table.num_detectors);
  for (Detector d : busy)
    is_dropped[d] = dropped.add_column(sums[d], d, interrupt) == Elimination::Outcome::kPivot;
}

}  // namespace sinter_peel
