#include "solvers/bp/joint_lanes.h"

#include <utility>

namespace sinter_peel {

JointLanes::JointLanes(const Coupling& coupling, std::array<Lanes*, 2> lanes)
    : coupling_(coupling), lanes_(lanes) {
  const int max_prior = lanes[0]->arithmetic_.tuning.max_prior;
  const auto level_of = [&](Weight weight) { return lanes[0]->unit_.level_of(weight, max_prior); };
  for (size_t basis = 0; basis < 2; ++basis) {
    for (Weight weight : coupling.weights_alone[basis])
      sides_[basis].alone_levels.push_back(level_of(weight));
  }
  for (size_t basis = 0; basis < 2; ++basis) {
    Side& side = sides_[basis];
    for (Error error = 0; error < side.alone_levels.size(); ++error) {
      int least = side.alone_levels[error], second = least, ceiling = -max_prior;
      coupling.for_each_link(basis, error, [&](Error other, Weight link) {
        const int weight = side.link_weights.emplace_back(level_of(link));
        second = std::min(second, std::max(least, weight));
        least = std::min(least, weight);
        ceiling = std::max(ceiling, sides_[!basis].alone_levels[other] - weight);
      });
      side.floors.push_back(static_cast<Level>(-second));
      side.ceilings.push_back(static_cast<Level>(ceiling));
    }
  }
}

void JointLanes::start() {
  const Range part = lanes_[0]->part_.variables, other = lanes_[1]->part_.variables;
  const std::array<size_t, 6> layout{
      lanes_[0]->width_, lanes_[0]->num_live_lanes(), part.begin, part.end, other.begin, other.end};
  const bool is_laid_out = std::exchange(layout_, layout) == layout;
  for (size_t basis = 0; basis < 2; ++basis) {
    Side& side = sides_[basis];
    const Lanes& lanes = *lanes_[basis];
    const size_t size = side.alone_levels.size() * lanes.num_live_lanes(), width = lanes.width_;
    for (auto* levels : {&side.alone, &side.wanted, &side.priors})
      levels->resize(std::max(size, levels->size()));
    for (auto* levels : {&side.alone, &side.wanted}) {
      if (!is_laid_out) lanes.spread(side.alone_levels, levels->data());
    }
    for (uint32_t lane = 0; lane < lanes.num_live_lanes(); lane += lanes.width_) {
      const Level* first = lanes.slot(lanes.part_.variables.begin, lane);
      std::copy_n(first, lanes.part_.variables.size() * width,
                  side.priors.begin() + (first - lanes.marginals_));
    }
  }
}

void JointLanes::keep_prior(size_t basis, Error error, uint32_t lane) {
  Side& side = sides_[basis];
  const auto place =
      static_cast<size_t>(lanes_[basis]->slot(error, lane) - lanes_[basis]->marginals_);
  side.alone[place] = side.wanted[place] = side.priors[place];
  layout_ = {};
}

void JointLanes::iterate(int turns, int iterations, Interrupt& interrupt) {
  for (int turn = 0; turn < turns; ++turn) {
    for (const size_t basis : {size_t{1}, size_t{0}}) {
      if (turn > 0 || basis == 0) inform(basis, interrupt);
      lanes_[basis]->iterate(iterations, interrupt, turn + 1 == turns);
    }
  }
}

void JointLanes::inform(size_t basis, Interrupt& interrupt) {
  Side &own = sides_[basis], &other = sides_[!basis];
  const Lanes& lanes = *lanes_[basis];
  const size_t num_errors = own.floors.size(), num_partners = other.floors.size();
  const Range errors = lanes.part_.variables, partners = lanes_[!basis]->part_.variables;
  const std::vector<uint32_t>& starts = coupling_.links_of[!basis].starts;
  interrupt.spend(errors.size() + partners.size() +
                  (lanes.width_ == 1 ? 0 : (starts[partners.end] - starts[partners.begin]) / 4));
  for (size_t lane = 0; lane < lanes.num_live_lanes(); lane += lanes.width_) {
    const size_t first = lane * num_errors, first_partner = lane * num_partners;
    (lanes.width_ == 1 ? lanes.kernel_->lone_inform : lanes.kernel_->inform)({
        .first_error = errors.begin,
        .end_error = errors.end,
        .first_partner = partners.begin,
        .end_partner = partners.end,
        .link_starts = starts.data(),
        .link_errors = coupling_.partners[!basis].items.data(),
        .link_weights = other.link_weights.data(),
        .floors = other.floors.data(),
        .ceilings = other.ceilings.data(),
        .max_prior = static_cast<Level>(lanes.arithmetic_.tuning.max_prior),
        .partner_marginals = lanes_[!basis]->marginals_ + first_partner,
        .partner_priors = other.priors.data() + first_partner,
        .alone = own.alone.data() + first,
        .wanted = own.wanted.data() + first,
        .priors = own.priors.data() + first,
        .marginals = lanes.marginals_ + first,
    });
  }
}

}  // namespace sinter_peel
