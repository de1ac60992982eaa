#include "base/elimination.h"

namespace sinter_peel {
namespace {

void xor_words(uint64_t* to, const uint64_t* from, size_t count) {
  for (size_t i = 0; i < count; ++i) to[i] ^= from[i];
}

}  // namespace

void Elimination::reset(uint32_t num_rows, uint32_t max_slots) {
  max_slots_ = std::min(num_rows, max_slots);
  slots_.assign(num_rows, kNone);
  names_.clear();
  offsets_.resize(max_slots_);
  has_pivot_.words.assign((max_slots_ + 63) / 64, 0);
  is_in_image_ = reduced_ = has_pivot_;
  images_.clear();
  images_.reserve(num_words() * max_slots_);
}

bool Elimination::reduce(Row rows, BitSet& out) {
  out.words.assign(num_words(), 0);
  for (uint32_t row : rows) {
    if (slots_[row] == kNone) {
      if (names_.size() == max_slots_) return false;
      slots_[row] = static_cast<uint32_t>(names_.size());
      names_.push_back(kNone);
    }
    const uint32_t slot = slots_[row];
    if (has_pivot_[slot]) {
      xor_words(out.words.data(), &images_[offsets_[slot]], num_used_words());
    } else {
      out.flip(slot);
    }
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
  offsets_[slot] = images_.size();
  images_.insert(images_.end(), reduced_.words.begin(), reduced_.words.end());
  const size_t stride = num_words(), used = num_used_words();
  const bool is_new = !is_in_image_[slot];
  for (size_t i = 0; i < used; ++i) is_in_image_.words[i] |= reduced_.words[i];
  reduced_.flip(slot);
  if (is_new) return Outcome::kPivot;
  size_t work = 0;
  for (size_t offset = 0; offset < offsets_[slot]; offset += stride, ++work) {
    if (((images_[offset + slot / 64] >> (slot % 64)) & 1) == 0) continue;
    xor_words(&images_[offset], reduced_.words.data(), used);
    work += used;
  }
  interrupt.spend(work);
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
