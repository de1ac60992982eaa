#include "policy/tuning.h"

#include <stdexcept>
#include <type_traits>

namespace sinter_peel {
namespace {

enum {
  peel_row,
  look_up_row,
  bp_row,
  memory_bp_row,
  search_row,
  correlated_bp_row,
  joint_search_row
};

template <typename... Slopes>
Unit unit_of(double to_unseen, double to_seen, Slopes... slopes) {
  return {
      static_cast<float>(to_unseen), static_cast<float>(to_seen), {static_cast<float>(slopes)...}};
}

// Calls visit(name, member, unit, reason).
template <typename Self, typename Visit>
void for_each_number(Self& tuning, Visit visit) {
#define NUMBER(name, value, unit, reason) visit(#name, tuning.name, unit, reason);
#define MEMBER(row, name, unit, reason) visit(#row "." #name, tuning.row.name, unit, reason);
#define BUDGET(row, ...) SINTER_PEEL_BUDGET(MEMBER, row)
#define TERM(row, name, unit, reason) \
  visit("risk." #row "." #name, tuning.risk[row##_row].name, unit, reason);
#define RISK(row, ...) SINTER_PEEL_RISK(TERM, row)
#define UNIT(row, ...)
#include "policy/confidence.def"
#include "policy/risk.def"
#include "policy/tuning.def"
#undef NUMBER
#undef BUDGET
#undef RISK
#undef UNIT
#define SLOPE(prefix, name, unit, reason) \
  visit((prefix + #name).c_str(), own.slopes.name, unit, reason);
  for (size_t row = 0; row < tuning.units.size(); ++row) {
    auto& own = tuning.units[row];
    const std::string prefix = "unit." + std::to_string(row) + ".";
    visit((prefix + "to_unseen").c_str(), own.to_unseen, "bits", "Its say in that part.");
    visit((prefix + "to_seen").c_str(), own.to_seen, "bits", "Its say in that part.");
    SINTER_PEEL_SIGNS(SLOPE, prefix)
  }
}

}  // namespace

Tuning::Tuning() {
#define NUMBER(name, value, unit, reason) name = value;
#define BUDGET(row, ...) row = {__VA_ARGS__};
#define RISK(row, ...) risk[row##_row] = {__VA_ARGS__};
#define UNIT(row, ...) units[row] = unit_of(__VA_ARGS__);
#include "policy/confidence.def"
#include "policy/risk.def"
#include "policy/tuning.def"
}

std::vector<Tuning::Number> Tuning::numbers() const {
  std::vector<Number> all;
  for_each_number(*this, [&]<typename T>(const char* name, T value, auto unit, auto reason) {
    all.push_back({name, static_cast<double>(value), std::is_integral_v<T>, unit, reason});
  });
  return all;
}

void Tuning::set(const std::string& name, double value) {
  bool is_found = false;
  for_each_number(*this, [&]<typename T>(const char* own, T& member, auto, auto) {
    if (name != own) return;
    member = static_cast<T>(value);
    is_found = true;
  });
  if (!is_found) throw std::invalid_argument("The tuning has no number '" + name + "'.");
}

}  // namespace sinter_peel
