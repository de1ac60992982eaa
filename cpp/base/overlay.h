#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <vector>

namespace sinter_peel {

// Edits to shared tables that hold for one shot. They can be lifted, which puts back every old
// bit, and laid on again, at a cost that goes with their number.
class Overlay {
 public:
  // Lays it on for as long as this lives, whatever is thrown.
  class Laid {
   public:
    explicit Laid(Overlay& overlay) : overlay_(overlay) {
      for (Edit& each : overlay_.edits_) each.swap();
    }
    Laid(const Laid&) = delete;
    ~Laid() {
      for (size_t i = overlay_.edits_.size(); i > 0; --i) overlay_.edits_[i - 1].swap();
    }

   private:
    Overlay& overlay_;
  };

  // Notes the value before the caller changes it. The overlay must be laid.
  template <typename T>
  T& edit(T& place) {
    static_assert(std::is_trivially_copyable_v<T>);
    static_assert(sizeof(T) <= 8 && std::has_single_bit(sizeof(T)));
    Edit& own = edits_.emplace_back(Edit{reinterpret_cast<char*>(&place), 0, sizeof(T)});
    std::memcpy(&own.other, own.place, sizeof(T));
    return place;
  }

  bool empty() const { return edits_.empty(); }
  void clear() { edits_.clear(); }  // While it is lifted.

 private:
  struct Edit {
    template <size_t kSize>
    void swap_bytes() {
      const uint64_t old = other;
      std::memcpy(&other, place, kSize);
      std::memcpy(place, &old, kSize);
    }
    void swap() {
      if (size == 8) return swap_bytes<8>();
      if (size == 4) return swap_bytes<4>();
      size == 2 ? swap_bytes<2>() : swap_bytes<1>();
    }

    char* place;
    uint64_t other;
    size_t size;
  };

  std::vector<Edit> edits_;
};

// For code that changes a table either for one shot, or with no overlay for good.
template <typename T>
T& edit(T& place, Overlay* overlay) {
  return overlay ? overlay->edit(place) : place;
}

}  // namespace sinter_peel
