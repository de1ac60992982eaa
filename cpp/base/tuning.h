#pragma once

namespace sinter_peel {

// tuning.def gives each member its value, its unit and its reason.
struct Tuning {
#define NUMBER(type, name, value, step, unit, reason) type name = static_cast<type>(value);
#include "base/tuning.def"
#undef NUMBER
};

// Calls visit(name, member).
template <typename Visit>
void for_each_number(Tuning& tuning, Visit visit) {
#define NUMBER(type, name, value, step, unit, reason) visit(#name, tuning.name);
#include "base/tuning.def"
#undef NUMBER
}

}  // namespace sinter_peel
