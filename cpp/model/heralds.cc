#include "model/heralds.h"

#include "base/bit_set.h"
#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr size_t kMaxEffects = 16;  // The Paulis on two qubits.

bool is_closed_under_sums(const FaultTable& table, Detector herald, Row faults) {
  RowSet effects;
  std::vector<uint32_t> effect;
  for (Fault fault : faults) {
    effect.assign(table.detectors[fault].begin(), table.detectors[fault].end());
    std::erase(effect, herald);
    for (Observable o : table.observables[fault]) effect.push_back(table.num_detectors + o);
    if (effects.add(effect) == kMaxEffects) return false;
  }
  const SparseRows& rows = effects.rows();
  for (uint32_t a = 0; a < rows.size(); ++a) {
    for (uint32_t b = 0; b <= a; ++b) {
      xor_rows(rows[a], rows[b], effect);
      if (effects.find(effect) == kNone) return false;
    }
  }
  return true;
}

}  // namespace

std::vector<Detector> find_heralds(const FaultTable& table, Interrupt& interrupt) {
  const auto are_many = [&](size_t count) { return 3 * count > table.num_detectors; };
  BitSet fires_alone(table.num_detectors);
  for (Fault fault = 0; fault < table.num_faults(); ++fault) {
    if (table.detectors[fault].size() == 1) fires_alone.set(table.detectors[fault][0]);
  }
  if (!are_many(fires_alone.count())) return {};

  SparseRows faults;
  table.detectors.transpose_into(table.num_detectors, faults);
  std::vector<Detector> heralds;
  fires_alone.for_each([&](Detector d) {
    interrupt.spend(kMaxEffects * faults[d].size());
    if (is_closed_under_sums(table, d, faults[d])) heralds.push_back(d);
  });
  if (!are_many(heralds.size())) heralds.clear();
  return heralds;
}

}  // namespace sinter_peel
