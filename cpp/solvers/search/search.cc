#include "solvers/search/search.h"

#include "base/hash.h"

namespace sinter_peel {

Search::Search(std::array<const Basis*, 2> bases, const Coupling* coupling,
               const Arithmetic& arithmetic, const Settings& settings)
    : settings_(settings),
      arithmetic_(arithmetic),
      coupling_(coupling),
      model_(coupling ? coupling->model : bases[0]->model()),
      pool_(model_, settings.pool),
      lanes_(arithmetic),
      osd_(settings.osd) {
  sides.emplace_back(*bases[0], settings.shortlist);
  if (!coupling) return;
  sides.emplace_back(*bases[1], settings.shortlist);
  joint_graph_.emplace(*coupling);
  pairing_.emplace(*coupling);
}

void Search::open(const Opening& opening, std::span<const Weight> marginals, Interrupt& interrupt) {
  pool_.clear(opening.least_logical);
  graph_ = nullptr;
  // The joint graph's ties read one detector past the last.
  syndrome_.words.assign(sides[0].syndrome.words.size() + 1, 0);
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    for (size_t i = 0; i < side.syndrome.words.size(); ++i) {
      syndrome_.words[i] |= side.syndrome.words[i];
    }
    side.is_needed_ = opening.needed[basis];
    side.list_size_ = opening.list_sizes[basis];
    side.shortlist_.restrict_to(side.faults);
    std::ranges::sort(side.answer);
    side.candidate_ = side.answer;
  }
  if (sides[0].is_explained) offer_candidates(interrupt);
  first_label_ = pool_.leading_label();
  is_small_ = offer_pairs(interrupt);
  rests_on_osd_ = pool_.empty();
  rank(interrupt);
  if (marginals.empty()) return;
  sides[0].shortlist_.blend(marginals);
  sides[0].shortlist_.insist_on(sides[0].answer);
}

void Search::run(const Round& round, Interrupt& interrupt) {
  if (graph_) {
    rank(interrupt);
    for (Side& side : sides)
      side.list_size_ = side.list_size_ * static_cast<size_t>(round.growth_percent) / 100;
  }
  connect(interrupt);
  if (!pool_.empty()) handicap(round);
  for (Side& side : sides) side.unsettled_ = kAllLanes;
  for (iterations_ = 0;
       iterations_ < round.num_legs * round.iterations && num_settled() < round.answers;
       ++iterations_) {
    if (iterations_ % round.iterations == 0) lanes_.restart(kAllLanes);
    const int leg = round.first_leg + iterations_ / round.iterations;
    lanes_.iterate(kAllLanes, arithmetic_.relay_leg(leg, coupling_ != nullptr), interrupt);
    collect(interrupt);
  }
  rests_on_osd_ &= num_settled() == 0;
  int osd_runs = std::min(round.osd_runs, round.answers - num_settled());
  for_each_bit(unsettled(), [&](uint32_t lane) {
    if (osd_runs-- > 0) finish_lane(lane, interrupt);
  });
  if (!pool_.empty()) adopt(pool_.lightest());
}

uint64_t Search::close(bool adds_up_classes, Interrupt& interrupt) {
  // Adding up classes could answer an error of two faults with something heavier.
  const Row answer = adds_up_classes && !is_small_ ? pool_.likeliest(interrupt) : pool_.lightest();
  adopt(answer);
  return model_.label_of(answer);
}

// Offers every answer with at most two faults in each basis. False if there is none.
bool Search::offer_pairs(Interrupt& interrupt) {
  constexpr uint32_t kMaxPairs = 64;  // Of basis 1, which bounds the product.
  for (Side& side : sides) {
    side.pairs_.truncate(0);
    if (!side.syndrome.any()) side.pairs_.end_row();
    side.basis.small_errors.for_each(side.syndrome, [&](Row pair) {
      if (side.faults.has(pair.front()) && side.faults.has(pair.back())) side.pairs_.add_row(pair);
    });
    if (side.pairs_.size() == 0) return false;
  }
  const uint32_t num_others = coupling_ ? std::min(kMaxPairs, sides[1].pairs_.size()) : 1;
  for (uint32_t i = 0; i < sides[0].pairs_.size() * num_others; ++i) {
    const std::array rows{i / num_others, i % num_others};
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      const Row pair = sides[basis].pairs_[rows[basis]];
      sides[basis].candidate_.assign(pair.begin(), pair.end());
    }
    offer_candidates(interrupt);
  }
  adopt(pool_.lightest());
  return true;
}

// The lanes that have yet to explain some needed basis.
LaneMask Search::unsettled() const {
  LaneMask lanes = 0;
  for (const Side& side : sides) lanes |= side.is_needed_ ? side.unsettled_ : 0;
  return lanes;
}

int Search::num_settled() const { return static_cast<int>(count_bits(~unsettled())); }

void Search::rank(Interrupt& interrupt) {
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    Shortlist& shortlist = side.shortlist_;
    shortlist.forget_evidence();
    shortlist.note_faults(side.answer);
    if (graph_) {
      for (size_t place = 1; place < pool_.num_classes(); ++place) {
        if (coupling_) coupling_->halve(pool_.lightest_of(place), basis, side.candidate_);
        shortlist.note_faults(coupling_ ? side.candidate_ : pool_.lightest_of(place));
      }
      shortlist.note_lanes(lanes_, *graph_, side.section_);
    }
    shortlist.rank_by_evidence(side.syndrome);
    interrupt.spend(side.faults.size());
    if (!coupling_) continue;
    for (Fault other : sides[!basis].answer) {
      for (uint32_t number : coupling_->links_of[!basis][other]) {
        const Coupling::Link& link = coupling_->links[number];
        shortlist.promote(link.halves[basis],
                          std::max(0, coupling_->saving(link)) * settings_.link_percent / 100);
      }
    }
  }
}

void Search::connect(Interrupt& interrupt) {
  std::array<const BpGraph*, 2> lists{};
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    lists[basis] = &sides[basis].shortlist_.choose(sides[basis].list_size_, sides[basis].syndrome);
  }
  if (coupling_) {
    graph_ = &joint_graph_->connect(lists);
    for (size_t basis = 0; basis < 2; ++basis) sides[basis].section_ = joint_graph_->section(basis);
  } else {
    graph_ = lists[0];
    sides[0].section_ = graph_->section();
  }
  interrupt.spend(4 * graph_->num_edges());
  lanes_.attach(*graph_);
  lanes_.start(kAllLanes, syndrome_);
}

void Search::handicap(const Round& round) {
  LaneMask lanes = 0;
  for (uint32_t lane = 0; lane < kLanes; lane += static_cast<uint32_t>(round.handicap_stride))
    lanes |= LaneMask{1} << lane;
  for (const Side& side : sides) {
    if (!side.is_needed_) continue;
    const Row listed = side.section_.variables.of(Row(graph_->faults));
    for (Fault fault : side.answer) {
      const auto place = std::ranges::lower_bound(listed, fault);
      if (place == listed.end() || *place != fault) continue;
      const uint64_t draw = scramble(uint64_t{fault} << 8 | static_cast<uint64_t>(round.variant));
      lanes_.add_handicap(
          side.section_.variables.begin + static_cast<uint32_t>(place - listed.begin()),
          static_cast<LaneMask>(draw) & lanes, round.handicap);
    }
  }
}

// Offers the answers of the lanes that have newly explained a basis.
void Search::collect(Interrupt& interrupt) {
  std::array<LaneMask, 2> solved{};
  LaneMask news = 0;
  for (size_t basis = 0; basis < sides.size(); ++basis) {
    Side& side = sides[basis];
    solved[basis] = lanes_.satisfying(side.section_);
    news |= solved[basis] & side.unsettled_;
    side.unsettled_ &= ~solved[basis];
  }
  for_each_bit(news, [&](uint32_t lane) {
    for (size_t basis = 0; basis < sides.size(); ++basis) {
      Side& side = sides[basis];
      if ((solved[basis] >> lane) & 1) {
        lanes_.read_answer(lane, side.section_, side.candidate_);
      } else {
        side.candidate_ = side.answer;
      }
    }
    offer_candidates(interrupt);
  });
  if (news != 0) adopt(pool_.lightest());
}

// Basis 1 goes first, so that basis 0 can be weighed by what it found.
void Search::finish_lane(uint32_t lane, Interrupt& interrupt) {
  lanes_.read_marginals(lane, marginals_);
  for (size_t basis = sides.size(); basis-- > 0;) {
    Side& side = sides[basis];
    Osd::Problem problem{side.basis.model().weights,
                         side.section_.variables.of(Row(graph_->faults)),
                         side.section_.variables.of(std::span<const Weight>(marginals_)),
                         side.section_.checks.size()};
    if (coupling_ && basis == 0) {
      coupling_->weigh_given(sides[1].candidate_, weights_);
      problem.weights = weights_;
    }
    if (osd_.solve(side.basis.model(), problem, side.syndrome, side.candidate_, interrupt))
      continue;
    if (side.is_needed_) return;
    side.candidate_ = side.answer;
  }
  offer_candidates(interrupt);
}

void Search::offer_candidates(Interrupt& interrupt) {
  if (!coupling_) return pool_.offer(sides[0].candidate_, interrupt);
  pairing_->join({sides[0].candidate_, sides[1].candidate_}, joined_);
  pool_.offer(joined_, interrupt);
}

void Search::adopt(Row answer) {
  if (!coupling_) return sides[0].answer.assign(answer.begin(), answer.end());
  for (size_t basis = 0; basis < 2; ++basis) coupling_->halve(answer, basis, sides[basis].answer);
}

}  // namespace sinter_peel
