#pragma once

// The BP kernel with a problem in each lane, over a word type W.

#include <utility>

#include "solvers/kernels/min_sum.h"

namespace sinter_peel {
namespace {

template <typename W>
class SliceSweep {
 public:
  SliceSweep(const Sweep& sweep, uint32_t first_lane)
      : s_(sweep),
        first_lane_(first_lane),
        marginals_(sweep.marginals + first_lane * sweep.num_variables),
        messages_(sweep.messages + first_lane * sweep.num_edges) {}

  Decision* run(Decision* decisions) const {
    s_.is_first ? update_checks<true>() : update_checks<false>();
    return decisions ? decide(decisions) : nullptr;
  }

 private:
  using Vector = typename W::Vector;
  static constexpr size_t kWidth = W::kWidth;

  template <bool kIsFirst>
  void update_checks() const {
    const Vector discounts = W::load(s_.discounts), max_message = W::broadcast(s_.max_message);
    const uint32_t *starts = s_.check_starts, *edge_offsets = s_.edge_offsets;
    const LaneMask* syndrome = s_.syndrome;
    const uint32_t first_lane = first_lane_;
    Level *marginals = marginals_, *all_messages = messages_;

    for (size_t index = s_.first_check, end = s_.end_check; index < end; ++index) {
      const size_t degree = starts[index + 1] - starts[index];
      const uint32_t* offsets = edge_offsets + starts[index];
      Level* messages = all_messages + starts[index] * kWidth;
      Check<W> check(max_message, max_message, W::mask_from_bits(syndrome[index] >> first_lane));

      const auto marginal = [&](size_t i) { return marginals + offsets[i] * (kWidth / kEdgeStep); };
      const auto belief = [&](size_t i) {
        const Vector all = W::load(marginal(i));
        return kIsFirst ? all : W::subtract(all, W::load(messages + i * kWidth));
      };
      // A small check's beliefs can stay in registers.
      const auto update_small = [&]<size_t... kEdges>(std::index_sequence<kEdges...>) {
        Level* const slots[] = {marginal(kEdges)...};
        const Vector beliefs[] = {belief(kEdges)...};
        (check.hear(beliefs[kEdges]), ...);
        check.conclude(discounts);
        (W::store(slots[kEdges], check.tell(beliefs[kEdges], messages + kEdges * kWidth)), ...);
      };
      switch (degree) {
        case 1:
          update_small(std::make_index_sequence<1>());
          continue;
        case 2:
          update_small(std::make_index_sequence<2>());
          continue;
        case 3:
          update_small(std::make_index_sequence<3>());
          continue;
        case 4:
          update_small(std::make_index_sequence<4>());
          continue;
        case 5:
          update_small(std::make_index_sequence<5>());
          continue;
        case 6:
          update_small(std::make_index_sequence<6>());
          continue;
        default:
          break;
      }
      for_each_edge(degree, [&](size_t i) {
        const Vector heard = belief(i);
        W::store(messages + i * kWidth, heard);  // Parked here for the second pass.
        check.hear(heard);
      });
      check.conclude(discounts);
      for_each_edge(degree, [&](size_t i) {
        W::store(marginal(i), check.tell(W::load(messages + i * kWidth), messages + i * kWidth));
      });
    }
  }

  template <typename Visit>
  static void for_each_edge(size_t degree, Visit visit) {
    size_t i = 0;
    for (; i + 4 <= degree; i += 4) {
      visit(i);
      visit(i + 1);
      visit(i + 2);
      visit(i + 3);
    }
    for (; i < degree; ++i) visit(i);
  }

  Decision* decide(Decision* out) const {
    const Level* marginals = marginals_;
    const uint32_t first_lane = first_lane_;
    const LaneMask live = s_.live;
    for (uint32_t v = s_.first_variable, end = s_.end_variable; v < end; ++v) {
      const LaneMask on = (W::sign_bits(W::load(marginals + v * kWidth)) << first_lane) & live;
      *out = {v, on};
      out += on != 0;
    }
    return out;
  }

  const Sweep& s_;
  const uint32_t first_lane_;
  Level *const marginals_, *const messages_;
};

template <typename W>
size_t sweep_slices(const Sweep& sweep) {
  constexpr LaneMask kSlice = kAllLanes >> (kMostLanes - W::kWidth);
  Decision* end = sweep.decisions;
  for (uint32_t lane = 0; lane < kMostLanes; lane += W::kWidth) {
    if (((sweep.live >> lane) & kSlice) != 0) end = SliceSweep<W>(sweep, lane).run(end);
  }
  return static_cast<size_t>(end - sweep.decisions);
}

template <typename W>
SINTER_PEEL_FLATTEN size_t run_sweep(const Sweep& sweep) {
  return sweep_slices<W>(sweep);
}

}  // namespace
}  // namespace sinter_peel
