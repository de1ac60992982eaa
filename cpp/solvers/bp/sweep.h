#pragma once

// The BP kernel with a problem in each lane, over a word type W. Each kernel_*.cc defines a word
// and includes this.

#include <utility>

#include "solvers/bp/arithmetic.h"

namespace sinter_peel {
namespace {

template <typename W>
class SliceSweep {
 public:
  SliceSweep(const Sweep& sweep, uint32_t first_lane)
      : s_(sweep),
        first_lane_(first_lane),
        marginals_(sweep.marginals + first_lane * sweep.num_variables),
        memories_(sweep.memories + first_lane * sweep.num_variables),
        messages_(sweep.messages + first_lane * sweep.num_edges) {}

  Decision* run(Decision* decisions) const {
    if (s_.start == Start::kNo) {
      update_memories<Start::kNo>();
      update_checks<false>();
    } else {
      s_.start == Start::kFresh ? update_memories<Start::kFresh>()
                                : update_memories<Start::kRelay>();
      update_checks<true>();
    }
    return decisions ? decide(decisions) : nullptr;
  }

 private:
  using Vector = typename W::Vector;
  static constexpr size_t kWidth = W::kWidth;

  template <Start kStart>
  void update_memories() const {
    const Level* strengths = s_.strengths + first_lane_;
    Level *marginals = marginals_, *memories = memories_;
    const size_t step = s_.row_step, end = s_.num_remembering;
    for (size_t v = s_.first_variable, row = s_.first_row; v < end; ++v, row += step) {
      remember<W>(kStart, W::load(strengths + row % kNumMemoryRows * kMostLanes),
                  marginals + v * kWidth, memories + v * kWidth);
    }
  }

  template <bool kIsFirst>
  void update_checks() const {
    const Vector discounts = W::load(s_.discounts), max_message = W::broadcast(s_.max_message);
    const uint32_t *starts = s_.check_starts, *edge_offsets = s_.edge_offsets;
    const Level* check_weights = s_.check_weights;
    const LaneMask* syndrome = s_.syndrome;
    const uint32_t first_lane = first_lane_;
    Level *marginals = marginals_, *all_messages = messages_;

    for (size_t index = s_.first_check, end = s_.end_check; index < end; ++index) {
      const size_t degree = starts[index + 1] - starts[index];
      const uint32_t* offsets = edge_offsets + starts[index];
      Level* messages = all_messages + starts[index] * kWidth;
      Check<W> check(check_weights[index], max_message,
                     W::mask_from_bits(syndrome[index] >> first_lane));

      const auto marginal = [&](size_t i) { return marginals + offsets[i] * (kWidth / kEdgeStep); };
      const auto belief = [&](size_t i) {
        const Vector all = W::load(marginal(i));
        return kIsFirst ? all : W::subtract(all, W::load(messages + i * kWidth));
      };
      // A shortlist's checks are mostly small, and then their beliefs can stay in registers.
      const auto update_small = [&]<size_t... kEdges>(std::index_sequence<kEdges...>) {
        Level* const slots[] = {marginal(kEdges)...};
        const Vector beliefs[] = {belief(kEdges)...};
        (check.hear(beliefs[kEdges]), ...);
        check.conclude(discounts);
        (check.tell(beliefs[kEdges], messages + kEdges * kWidth, slots[kEdges]), ...);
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
        check.tell(W::load(messages + i * kWidth), messages + i * kWidth, marginal(i));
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
  Level *const marginals_, *const memories_, *const messages_;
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
