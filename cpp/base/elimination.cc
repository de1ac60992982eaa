#include "base/elimination.h"

#include <array>

namespace sinter_peel {
namespace {

constexpr size_t kBlock =
    4;  // Words. Vectors hold whole blocks, which unroll into few instructions.

void xor_words(uint64_t* __restrict to, const uint64_t* __restrict from, size_t count) {
  for (size_t i = 0; i < count; i += kBlock) {
    for (size_t j = 0; j < kBlock; ++j) to[i + j] ^= from[i + j];
  }
}

}  // namespace

void Elimination::reset(uint32_t num_rows, uint32_t max_slots) {
  max_slots_ = std::min(num_rows, max_slots);
  slots_.assign(num_rows, kNone);
  names_.clear();
  holders_.resize(max_slots_ + 1);
  has_pivot_.words.assign((max_slots_ / 64 / kBlock + 1) * kBlock, 0);
  is_in_image_ = reduced_ = has_pivot_;
}

bool Elimination::reduce(Row rows, BitSet& out) {
  const size_t stride = num_words();
  for (uint32_t row : rows) {
    if (slots_[row] != kNone) continue;
    if (names_.size() == max_slots_) return false;
    const uint32_t slot = slots_[row] = static_cast<uint32_t>(names_.size());
    names_.push_back(kNone);
    if (images_.size() < names_.size() * stride)
      images_.resize(std::min<size_t>(2 * names_.size(), max_slots_) * stride);
    for (size_t i = 0; i < stride; i += kBlock) std::fill_n(&images_[slot * stride + i], kBlock, 0);
    images_[slot * stride + slot / 64] = uint64_t{1} << (slot % 64);
  }
  out.words.resize(stride);
  for (size_t i = 0, used = num_used_words(); i < stride; i += kBlock) {
    std::array<uint64_t, kBlock> sum{};
    for (uint32_t row : i < used ? rows : Row())
      xor_words(sum.data(), &images_[slots_[row] * stride + i], kBlock);
    std::ranges::copy(sum, &out.words[i]);
  }
  return true;
}

Elimination::Outcome Elimination::add_column(Row rows, uint32_t name, Interrupt& interrupt) {
  interrupt.spend(rows.size() * num_words());
  if (!reduce(rows, reduced_)) return Outcome::kNoRoom;
  const uint32_t slot = cheapest_pivot();
  if (slot == kNone) return Outcome::kDependent;

  latest_slot_ = slot;
  names_[slot] = name;
  has_pivot_.set(slot);
  const size_t stride = num_words(), used = num_used_words();
  // The images with this slot are listed first, since a branch on each would be taken at random.
  uint32_t count = 0, *holders = holders_.data();
  const uint64_t* words = &images_[slot / 64];
  const uint32_t first = is_in_image_[slot] ? 0 : slot;
  const auto end = is_in_image_[slot] ? static_cast<uint32_t>(names_.size()) : slot + 1;
  for (uint32_t i = first; i < end; ++i) {
    holders[count] = i;
    count += static_cast<uint32_t>(words[i * stride] >> (slot % 64)) & 1;
  }
  for (size_t i = 0; i < used; ++i) is_in_image_.words[i] |= reduced_.words[i];
  reduced_.flip(slot);
  for (uint32_t i : Row(holders, count))
    xor_words(&images_[i * stride], reduced_.words.data(), used);
  interrupt.spend(end - first + count * used);
  return Outcome::kPivot;
}

void Elimination::apply_latest_pivot(BitSet& vector) const {
  if (vector[latest_slot_]) xor_words(vector.words.data(), reduced_.words.data(), num_used_words());
}

// A pivot in a slot that no image has leaves the other images as they are.
uint32_t Elimination::cheapest_pivot() const {
  uint32_t slot = kNone;
  for (auto i = static_cast<uint32_t>(num_used_words()); i-- > 0;) {
    const uint64_t remainder = reduced_.words[i] & ~has_pivot_.words[i];
    if (const uint64_t fresh = remainder & ~is_in_image_.words[i])
      return i * 64 + lowest_bit(fresh);
    if (remainder != 0 && slot == kNone) slot = i * 64 + lowest_bit(remainder);
  }
  return slot;
}

uint32_t Elimination::first_remainder(const BitSet& vector) const {
  for (uint32_t i = 0; i < num_used_words(); ++i) {
    const uint64_t remainder = vector.words[i] & ~has_pivot_.words[i];
    if (remainder != 0) return i * 64 + lowest_bit(remainder);
  }
  return kNone;
}

}  // namespace sinter_peel
