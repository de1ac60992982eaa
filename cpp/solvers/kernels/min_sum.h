#pragma once

// The steps of min-sum that the kernels share, over a word type W.

#include "solvers/kernels/common.h"

namespace sinter_peel {
namespace {

// What one check hears from its variables, and then tells them.
template <typename W>
class Check {
 public:
  using Vector = typename W::Vector;

  Check() = default;
  Check(Vector weight, Vector max_message, Vector fired)
      : least_(weight), second_(max_message), signs_(fired) {}

  void hear(Vector belief) {
    const Vector size = W::magnitude(belief);
    second_ = W::min(second_, W::max(size, least_));
    least_ = W::min(least_, size);
    signs_ = W::bitwise_xor(signs_, belief);
  }
  // Where the lanes hold parts of one check: hears what the lanes named by `partners` have heard.
  void hear_lanes(Vector partners) {
    const Vector least = W::look_up(least_, partners);
    second_ = W::min(W::min(second_, W::look_up(second_, partners)), W::max(least, least_));
    least_ = W::min(least_, least);
    signs_ = W::bitwise_xor(signs_, W::look_up(signs_, partners));
  }
  // Afterwards total_ less the capped size of a belief is the discounted second least for the
  // least belief, and the discounted least for every other.
  void conclude(Vector discounts) {
    const Vector discount = W::look_up(discounts, least_);
    const Vector to_least = W::subtract(second_, W::look_up(discounts, second_));
    cap_ = W::add(to_least, discount);
    total_ = W::wrapping_add(to_least, least_);
    // Turning the other bits over keeps a belief of 0 from getting no message.
    signs_ = W::bitwise_xor(W::is_negative(signs_), W::broadcast(INT8_MAX));
  }
  // Returns the variable's new marginal. That often saturates, so the message is stored as what it
  // really added, and taking it off again is exact.
  Vector tell(Vector belief, Level* message_slot) const {
    const Vector size = W::wrapping_subtract(total_, W::min(W::magnitude(belief), cap_));
    const Vector marginal = W::add(belief, W::times_sign(size, W::bitwise_xor(belief, signs_)));
    W::store(message_slot, W::wrapping_subtract(marginal, belief));
    return marginal;
  }

 private:
  Vector least_, second_, signs_, cap_{}, total_{};
};

}  // namespace
}  // namespace sinter_peel
