#include "model/heralds.h"

#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr size_t kMaxEffects = 16;  // The Paulis on two qubits.
constexpr size_t kSureEffects = 4;  // Those on one.
constexpr size_t kMaxLookAlikes = 8;

void write_symptom(const ErrorTable& table, Error error, std::vector<uint32_t>& symptom) {
  symptom.assign(table.detectors[error].begin(), table.detectors[error].end());
  for (Observable o : table.observables[error]) symptom.push_back(table.num_detectors + o);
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

std::vector<Detector> find_heralds(const ErrorTable& table, Interrupt& interrupt) {
  SparseRows errors;
  table.detectors.transpose_into(table.num_detectors, errors);
  std::vector<uint32_t> symptom;
  RowSet symptoms;
  symptoms.add({});
  for (Error error = 0; error < table.num_errors(); ++error) {
    if (table.detectors[error].empty()) continue;
    interrupt.step();
    write_symptom(table, error, symptom);
    symptoms.add(symptom);
  }
  std::vector<Detector> heralds, sure;
  for (Detector d = 0; d < table.num_detectors; ++d) {
    const size_t count = errors[d].size();
    if (count == 0 || count > kMaxEffects) continue;
    interrupt.spend(kMaxEffects * count);
    RowSet effects;
    for (Error error : errors[d]) {
      write_symptom(table, error, symptom);
      std::erase(symptom, d);
      effects.add(symptom);
    }
    const SparseRows& rows = effects.rows();
    if (rows.items.empty()) continue;
    const bool is_erasure = is_closed_under_sums(effects);
    bool is_known = count <= kSureEffects;
    for (uint32_t i = 0; is_known && count > 1 && i < count; ++i)
      is_known = symptoms.find(rows[i]) != kNone;
    if (is_erasure || is_known) heralds.push_back(d);
    if (is_erasure && count >= kSureEffects) sure.push_back(d);
  }
  return heralds.size() > kMaxLookAlikes ? heralds : sure;
}

}  // namespace sinter_peel
