// A search works on one stretch of a shot, and leaves the rest of its correction as it is. So the
// cost of a long shot goes with its length, and not with the square.
//
// Circuits number their detectors in order of time. In a model that does not, errors reach far, and
// the one stretch is the whole shot.
#include <utility>

#include "decoder/pipeline.h"

namespace sinter_peel {
namespace {

Range detectors_of(const Step& step, const Setup& setup) {
  return {step.stretch.begin * setup.slice_width, step.stretch.end * setup.slice_width};
}

}  // namespace

void Pipeline::search(Shot& shot, const Step& step) {
  const bool is_joint = step.solver == Solver::kJointSearch;
  std::optional<Search>& search = searches_[is_joint ? 2 : step.basis];
  if (!search) {
    search.emplace(std::array{&setup_.bases[step.basis], is_joint ? &setup_.bases[1] : nullptr},
                   is_joint ? &*setup_.coupling : nullptr, setup_.arithmetic,
                   setup_.options.tuning.search);
  }
  const auto states = std::span(shot.states).subspan(step.basis, search->sides.size());
  const Weights marginals = is_joint ? Weights() : decoders_[step.basis].marginals();
  for (BasisState& state : states) state.solvers_run |= 1u << static_cast<int>(step.solver);
  cut_out(shot, step, *search);
  search->open(policy_.least_logical(step.basis), *interrupt_);
  const Pool& pool = search->pool();
  const std::span sites = step.sites.of(std::span(states[0].sites));
  for (int count = 0; const auto round = policy_.next_round(shot, step, count); ++count) {
    const auto leader = pool.leading_label();
    set_focus(shot, step, count, *search);
    search->run(*round, count == 0 ? marginals : Weights(), *interrupt_);
    --shot.rounds_left;
    ++shot.num_rounds;
    const bool is_calm = leader && leader == pool.leading_label();
    for (BasisState& state : states) {
      for (uint32_t i = step.sites.begin; i < step.sites.end; ++i) {
        Site& site = state.sites[i];
        if (!states[0].sites[i].is_in_focus) continue;
        if (std::exchange(site.witness, step.solver) != step.solver || !is_calm)
          site.clues[kCalm] = site.clues[kSettled] = 0;
        site.clues[kCalm] += is_calm;
        site.clues[kSettled] += static_cast<float>(search->num_settled());
      }
    }
    put_back(shot, step, *search, pool.rough_odds());
    if (watch_) watch_->step(shot);
  }
  for (Site& site : sites) site.is_spent = true;
  if (pool.empty()) return;
  put_back(shot, step, *search, search->close(*interrupt_));
  BasisState& state = states[0];
  if (!is_joint) decoders_[step.basis].finish_search(state);

  state.stage = std::max(state.stage, is_joint                 ? Stage::kCorrelated
                                      : search->rests_on_osd() ? Stage::kOsd
                                                               : Stage::kRelay);
}

void Pipeline::cut_out(const Shot& shot, const Step& step, Search& search) const {
  const Range detectors = detectors_of(step, setup_);
  for (size_t i = 0; i < search.sides.size(); ++i) {
    Search::Side& side = search.sides[i];
    const BasisState& state = shot.states[step.basis + i];
    const ErrorModel& model = side.basis.model();
    side.errors = setup_.risks[step.basis + i].errors_of(step.stretch);
    side.correction.clear();
    std::ranges::copy_if(state.correction, std::back_inserter(side.correction),
                         [&](Error error) { return side.errors.has(error); });
    side.syndrome.words.assign(state.events.words.size(), 0);
    if (!state.is_valid) {
      state.residual.for_each([&](Detector d) {
        if (detectors.has(d)) side.syndrome.set(d);
      });
    }
    side.residual = side.syndrome;
    model.flip_detectors(side.correction, side.syndrome);
  }
}

void Pipeline::set_focus(const Shot& shot, const Step& step, int round, Search& search) const {
  const std::vector<Site>& sites = shot.states[step.basis].sites;
  const uint32_t width = setup_.slice_width, size = setup_.bases[0].model().num_detectors();
  search.focus.words.assign(search.sides[0].syndrome.words.size(), 0);
  for (Search::Side& side : search.sides) side.aside.clear();
  for (uint32_t slice = step.stretch.begin; slice < step.stretch.end; ++slice) {
    if (sites[slice].is_in_focus || (slice > step.stretch.begin && sites[slice - 1].is_in_focus)) {
      for (Detector d = slice * width; d < std::min(size, (slice + 1) * width); ++d)
        search.focus.set(d);
      continue;
    }
    for (size_t i = 0; i < search.sides.size(); ++i)
      search.sides[i].aside.push_back(setup_.risks[step.basis + i].errors_of({slice, slice + 1}));
  }
  for (size_t i = 0; i < search.sides.size(); ++i) {
    const BitSet& syndrome = search.sides[i].syndrome;
    uint32_t in_focus = 0;
    for (size_t word = 0; word < syndrome.words.size(); ++word)
      in_focus += count_bits(syndrome.words[word] & search.focus.words[word]);
    search.sides[i].list_size =
        policy_.list_size(shot, step, round, in_focus, syndrome.count() - in_focus);
  }
}

void Pipeline::put_back(Shot& shot, const Step& step, const Search& search, double rival_odds) {
  const Range detectors = detectors_of(step, setup_);
  for (size_t i = 0; i < search.sides.size(); ++i) {
    const Search::Side& side = search.sides[i];
    BasisState& state = shot.states[step.basis + i];
    std::erase_if(state.correction, [&](Error error) { return side.errors.has(error); });
    state.correction.insert(state.correction.end(), side.correction.begin(), side.correction.end());
    if (!state.is_valid) {
      state.residual.for_each([&](Detector d) {
        if (detectors.has(d)) state.residual.reset(d);
      });
      side.residual.for_each([&](Detector d) { state.residual.set(d); });
      state.is_valid = !state.residual.any();
    }
    if (search.pool().empty()) continue;
    for (Site& site : step.sites.of(std::span(state.sites))) {
      if (site.witness == step.solver) site.rival_odds = 0;
    }
    if (i > 0) continue;
    const uint32_t place = search.rival_place();
    const uint32_t site = place == kNone ? step.sites.begin
                                         : std::clamp(place / setup_.slice_width, step.sites.begin,
                                                      step.sites.end - 1);
    state.sites[site].rival_odds =
        std::max(state.sites[site].rival_odds, static_cast<float>(rival_odds));
  }
  for (size_t basis = step.basis; basis < step.basis + search.sides.size(); ++basis) {
    if (search.sides.size() == 1 || shot.needed[basis])
      decoders_[basis].assess(shot, shot.states[basis].is_informed());
  }
}

}  // namespace sinter_peel
