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
        biases_(sweep.biases + first_lane * sweep.num_variables),
        messages_(sweep.messages + first_lane * sweep.num_edges) {}

  template <bool kRestarts>
  Decision* run(Decision* decisions) const {
    Band done{0, 0, 0};
    const Handicap* handicap = s_.handicaps;
    for (size_t i = 0; i < s_.num_bands; ++i) {
      const Band band = s_.bands[i];
      const uint32_t begin = done.started_end, end = band.started_end, edge = s_.num_remembering;
      update_biases<kRestarts>(begin, end < edge ? end : edge);
      for (; handicap->variable < end; ++handicap) impose(*handicap);
      if constexpr (kRestarts) reset_to_priors(begin > edge ? begin : edge, end);
      update_checks<kRestarts>(done.checks_end, band.checks_end);
      decisions = decide(done.finished_end, band.finished_end, decisions);
      done = band;
    }
    return decisions;
  }

 private:
  using Vector = typename W::Vector;
  static constexpr size_t kWidth = W::kWidth;

  Vector mask_of(LaneMask lanes) const { return W::mask_from_bits(lanes >> first_lane_); }

  static Vector select(Vector mask, Vector yes, Vector no) {
    return W::bitwise_xor(no, W::bitwise_and(mask, W::bitwise_xor(yes, no)));
  }

  template <bool kRestarts>
  void update_biases(size_t begin, size_t end) const {
    const Vector stale = mask_of(~s_.fresh), kept = mask_of(~s_.restarted);
    const Level *memory = s_.memory + first_lane_, *priors = s_.priors;
    Level *marginals = marginals_, *biases = biases_;
    const size_t step = s_.row_step;
    for (size_t v = begin, row = begin * step + s_.first_row; v < end; ++v, row += step) {
      const Vector prior = W::broadcast(priors[v]);
      const Vector strength = W::load(memory + row % kNumMemoryRows * kLanes);
      Vector marginal = W::load(marginals + v * kWidth), bias = W::load(biases + v * kWidth);
      Vector learnt = W::subtract(marginal, prior);
      if constexpr (kRestarts) {
        learnt = W::bitwise_and(stale, learnt);
        marginal = W::bitwise_and(kept, marginal);
        bias = W::bitwise_and(kept, bias);
      }
      const Vector change = W::subtract(W::add(prior, W::multiply(learnt, strength)), bias);
      shift_bias<W>(marginal, bias, change, marginals + v * kWidth, biases + v * kWidth);
    }
  }

  void impose(const Handicap& handicap) const {
    const Vector extra = W::bitwise_and(mask_of(handicap.lanes), W::broadcast(handicap.weight));
    Level *marginal = marginals_ + handicap.variable * kWidth,
          *bias = biases_ + handicap.variable * kWidth;
    shift_bias<W>(W::load(marginal), W::load(bias), extra, marginal, bias);
  }

  void reset_to_priors(size_t begin, size_t end) const {
    const Vector restarted = mask_of(s_.restarted);
    const Level* priors = s_.priors;
    Level* marginals = marginals_;
    for (size_t v = begin; v < end; ++v) {
      Level* marginal = marginals + v * kWidth;
      W::store(marginal, select(restarted, W::broadcast(priors[v]), W::load(marginal)));
    }
  }

  template <bool kRestarts>
  void update_checks(size_t begin, size_t end) const {
    const Vector kept = mask_of(~s_.restarted);
    const Vector discounts = W::load(s_.discounts), max_message = W::broadcast(s_.max_message);
    const uint32_t *starts = s_.check_starts, *edge_offsets = s_.edge_offsets;
    const Level* check_weights = s_.check_weights;
    const LaneMask* syndrome = s_.syndrome;
    const uint32_t first_lane = first_lane_;
    Level *marginals = marginals_, *all_messages = messages_;

    for (size_t index = begin; index < end; ++index) {
      const size_t degree = starts[index + 1] - starts[index];
      const uint32_t* offsets = edge_offsets + starts[index];
      Level* messages = all_messages + starts[index] * kWidth;
      Check<W> check(check_weights[index], max_message,
                     W::mask_from_bits(syndrome[index] >> first_lane));

      const auto marginal = [&](size_t i) { return marginals + offsets[i] * (kWidth / kEdgeStep); };
      const auto belief = [&](size_t i) {
        Vector old = W::load(messages + i * kWidth);
        if constexpr (kRestarts) old = W::bitwise_and(kept, old);
        return W::subtract(W::load(marginal(i)), old);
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

  Decision* decide(uint32_t begin, uint32_t end, Decision* out) const {
    const Level* marginals = marginals_;
    const uint32_t first_lane = first_lane_;
    const LaneMask live = s_.live;
    for (uint32_t v = begin; v < end; ++v) {
      const LaneMask on = (W::sign_bits(W::load(marginals + v * kWidth)) << first_lane) & live;
      *out = {v, on};
      out += on != 0;
    }
    return out;
  }

  const Sweep& s_;
  const uint32_t first_lane_;
  Level *const marginals_, *const biases_, *const messages_;
};

template <typename W>
size_t sweep_slices(const Sweep& sweep) {
  constexpr LaneMask kSlice = kAllLanes >> (kLanes - W::kWidth);
  Decision* end = sweep.decisions;
  for (uint32_t lane = 0; lane < kLanes; lane += W::kWidth) {
    if (((sweep.live >> lane) & kSlice) == 0) continue;
    const SliceSweep<W> slice(sweep, lane);
    const bool restarts = ((sweep.restarted >> lane) & kSlice) != 0;
    end = restarts ? slice.template run<true>(end) : slice.template run<false>(end);
  }
  return static_cast<size_t>(end - sweep.decisions);
}

template <typename W>
SINTER_PEEL_FLATTEN size_t run_sweep(const Sweep& sweep) {
  return sweep_slices<W>(sweep);
}

}  // namespace
}  // namespace sinter_peel
