#include "model/heralds.h"

#include "base/bit_set.h"
#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr size_t kMaxEffects = 16;  // The Paulis on two qubits.
constexpr size_t kSureEffects = 4;  // Those on one.
constexpr size_t kMaxLookAlikes = 8;

// The number of distinct effects of the faults on a detector, or 0 unless they are closed under
// sums.
size_t count_closed_effects(const FaultTable& table, Detector herald, Row faults) {
  RowSet effects;
  std::vector<uint32_t> effect;
  for (Fault fault : faults) {
    effect.assign(table.detectors[fault].begin(), table.detectors[fault].end());
    std::erase(effect, herald);
    for (Observable o : table.observables[fault]) effect.push_back(table.num_detectors + o);
    if (effects.add(effect) == kMaxEffects) return 0;
  }
  const SparseRows& rows = effects.rows();
  for (uint32_t a = 0; a < rows.size(); ++a) {
    for (uint32_t b = 0; b <= a; ++b) {
      xor_rows(rows[a], rows[b], effect);
      if (effects.find(effect) == kNone) return 0;
    }
  }
  return rows.size();
}

}  // namespace

std::vector<Detector> find_heralds(const FaultTable& table, Interrupt& interrupt) {
  BitSet fires_alone(table.num_detectors);
  for (Fault fault = 0; fault < table.num_faults(); ++fault) {
    if (table.detectors[fault].size() == 1) fires_alone.set(table.detectors[fault][0]);
  }
  if (!fires_alone.any()) return {};

  SparseRows faults;
  table.detectors.transpose_into(table.num_detectors, faults);
  std::vector<Detector> heralds, sure;
  fires_alone.for_each([&](Detector d) {
    interrupt.spend(kMaxEffects * faults[d].size());
    const size_t num_effects = count_closed_effects(table, d, faults[d]);
    if (num_effects > 1) heralds.push_back(d);
    if (num_effects >= kSureEffects) sure.push_back(d);
  });
  return heralds.size() > kMaxLookAlikes ? heralds : sure;
}

}  // namespace sinter_peel
