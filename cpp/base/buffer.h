#pragma once

#include <span>
#include <vector>

namespace sinter_peel {

// A list for hot loops, which write into its room unchecked. An item can then be kept or dropped
// without a branch: `*end = item; end += is_kept`.
template <typename Item>
class Buffer {
 public:
  // The end of the list, after which `count` items and one more may be written.
  Item* room_for(size_t count) {
    if (size_ + count >= items_.size()) items_.resize(2 * (size_ + count) + 1);
    return items_.data() + size_;
  }
  void end_at(const Item* end) { size_ = static_cast<size_t>(end - items_.data()); }
  void clear() { size_ = 0; }

  size_t size() const { return size_; }
  std::span<Item> items() { return {items_.data(), size_}; }
  std::span<const Item> items() const { return {items_.data(), size_}; }

 private:
  std::vector<Item> items_;
  size_t size_ = 0;
};

}  // namespace sinter_peel
