#pragma once

#include <algorithm>
#include <vector>

namespace sinter_peel {

template <class T>
void sort_distinct(std::vector<T>& values) {
  std::ranges::sort(values);
  // Clang 14 cannot compile libstdc++'s subranges, which std::ranges::unique returns.
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

}  // namespace sinter_peel
