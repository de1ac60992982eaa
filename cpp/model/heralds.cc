#include "model/heralds.h"

#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr size_t kMaxEffects = 16;  // The Paulis on two qubits.
constexpr size_t kSureEffects = 4;  // Those on one.
constexpr size_t kMaxLookAlikes = 8;

void write_symptom(const FaultTable& table, Fault fault, std::vector<uint32_t>& symptom) {
  symptom.assign(table.detectors[fault].begin(), table.detectors[fault].end());
  for (Observable o : table.observables[fault]) symptom.push_back(table.num_detectors + o);
}

bool is_closed_under_sums(const RowSet& effects) {
  const SparseRows& rows = effects.rows();
  std::vector<uint32_t> sum;
  for (uint32_t a = 0; a < rows.size(); ++a) {
    for (uint32_t b = 0; b <= a; ++b) {
      xor_rows(rows[a], rows[b], sum);
      if (effects.find(sum) == kNone) return false;
    }
  }
  return true;
}

}  // namespace

std::vector<Detector> find_heralds(const FaultTable& table, Interrupt& interrupt) {
  SparseRows faults;
  table.detectors.transpose_into(table.num_detectors, faults);
  std::vector<uint32_t> symptom;
  const auto is_a_fault = [&](Row effect) {
    if (effect.empty()) return true;
    if (effect[0] >= table.num_detectors) return false;
    interrupt.spend(faults[effect[0]].size());
    return std::ranges::any_of(faults[effect[0]], [&](Fault fault) {
      write_symptom(table, fault, symptom);
      return same_items(symptom, effect);
    });
  };
  std::vector<Detector> heralds, sure;
  for (Detector d = 0; d < table.num_detectors; ++d) {
    const size_t count = faults[d].size();
    if (count == 0 || count > kMaxEffects) continue;
    interrupt.spend(kMaxEffects * count);
    RowSet effects;
    for (Fault fault : faults[d]) {
      write_symptom(table, fault, symptom);
      std::erase(symptom, d);
      effects.add(symptom);
    }
    const SparseRows& rows = effects.rows();
    if (rows.items.empty()) continue;
    const bool is_erasure = is_closed_under_sums(effects);
    bool is_known = count <= kSureEffects;
    for (uint32_t i = 0; is_known && count > 1 && i < count; ++i) is_known = is_a_fault(rows[i]);
    if (is_erasure || is_known) heralds.push_back(d);
    if (is_erasure && count >= kSureEffects) sure.push_back(d);
  }
  return heralds.size() > kMaxLookAlikes ? heralds : sure;
}

}  // namespace sinter_peel
