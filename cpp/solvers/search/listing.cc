// How the search picks the errors of a round, and poses the relay on them.
#include "solvers/search/search.h"

namespace sinter_peel {

void Search::rank(Interrupt& interrupt) {
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    Shortlist& shortlist = side.shortlist_;
    shortlist.forget_evidence();
    shortlist.note_errors(side.correction);
    side.residual.for_each([&](Detector d) { shortlist.note_unsatisfied(d, Relay::kEveryLane); });
    if (has_run_) {
      for (size_t place = 1; place < pool_.num_classes(); ++place) {
        if (coupling_) coupling_->halve(pool_.lightest_of(place), basis, side.candidate_);
        shortlist.note_errors(coupling_ ? side.candidate_ : pool_.lightest_of(place));
      }
      list_decisions(basis);
      for (const auto [error, lanes] : side.decisions_.items())
        shortlist.note_error(error, static_cast<Relay::Mask>(lanes));
      for (size_t seat = 0; seat < side.seats_.size(); ++seat) {
        const Relay::Mask lanes = relay_.unsatisfied()[seat] & side.seats_[seat];
        if (lanes != 0) shortlist.note_unsatisfied(graph_.detectors[seat], lanes);
      }
    }
    shortlist.rank_by_evidence(side.syndrome);
    if (!side.marginals.empty()) shortlist.blend(side.marginals);
    interrupt.spend(side.errors.size());
    for (const Range errors : side.aside) shortlist.demote(errors, tuning_.aside_score);
    if (!coupling_) continue;
    const int factor = tuning_.link_percent * 256 / 100;
    for (Error other : sides[!basis].correction) {
      coupling_->for_each_link(!basis, other, [&](Error error, int link) {
        shortlist.promote(error,
                          std::max(0, coupling_->saving(basis, error, other, link)) * factor >> 8);
      });
    }
  }
}

// A list of most of a basis saves less than it costs to make.
void Search::connect(Interrupt& interrupt) {
  const Basis& first = sides[0].basis;
  const uint32_t num_errors = first.model().num_errors();
  const bool is_whole = !coupling_ && sides[0].errors.size() == num_errors &&
                        3 * sides[0].list_size >= 2 * size_t{num_errors};
  if (is_whole && has_whole_graph_) {
    graph_.reweigh();
  } else {
    if (!is_whole) rank(interrupt);
    graph_.clear();
    if (is_whole) graph_.add(0, first.graph.errors, {}, model_.covered);
    for (size_t basis = 0; basis < sides.size() && !is_whole; ++basis) {
      Shortlist& shortlist = sides[basis].shortlist_;
      shortlist.choose(sides[basis].list_size);
      graph_.add(basis, shortlist.errors(), coupling_ ? shortlist.leaders() : Row(),
                 sides[basis].syndrome);
    }
    graph_.pack();
  }
  has_whole_graph_ = is_whole;
  has_run_ = true;
  interrupt.spend((is_whole ? 1 : 3) * graph_.offsets.size());
  relay_.pose(syndrome_);
  const Detector no_detector = model_.num_detectors();
  for (Side& side : sides) {
    const BitSet& covered = side.basis.model().covered;
    side.seats_.resize(graph_.detectors.size());
    side.focus_seats_.resize(graph_.detectors.size());
    for (size_t seat = 0; seat < graph_.detectors.size(); ++seat) {
      // An empty seat is never unsatisfied, so it may stand for any detector.
      const Detector d = std::min(graph_.detectors[seat], no_detector - 1);
      side.seats_[seat] = static_cast<Relay::Mask>(covered[d] * Relay::kEveryLane);
      side.focus_seats_[seat] = static_cast<Relay::Mask>(side.seats_[seat] * focus[d]);
    }
  }
}

}  // namespace sinter_peel
