#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <utility>

namespace sinter_peel {

// An item for each of one or two bases. They are built in place, and need not be movable.
template <typename Item>
class ByBasis {
 public:
  ByBasis() {}
  ByBasis(const ByBasis&) = delete;
  ~ByBasis() {
    while (size_ > 0) std::destroy_at(&items_[--size_]);
  }

  template <typename... Arguments>
  void emplace_back(Arguments&&... arguments) {
    std::construct_at(&items_[size_], std::forward<Arguments>(arguments)...);
    ++size_;
  }

  size_t size() const { return size_; }
  Item& operator[](size_t basis) { return items_[basis]; }
  const Item& operator[](size_t basis) const { return items_[basis]; }
  const Item& at(size_t basis) const {
    if (basis >= size_) throw std::out_of_range("The model has no such basis.");
    return items_[basis];
  }
  const Item& back() const { return items_[size_ - 1]; }
  Item* begin() { return items_; }
  Item* end() { return items_ + size_; }
  const Item* begin() const { return items_; }
  const Item* end() const { return items_ + size_; }

 private:
  union {
    Item items_[2];
  };
  size_t size_ = 0;
};

}  // namespace sinter_peel
