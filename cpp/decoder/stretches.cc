// A search works on one stretch of a shot, and leaves the rest of its correction as it is. So the
// cost of a long shot goes with its length, and not with the square.
//
// Circuits number their detectors in order of time. In a model that does not, errors reach far, and
// the one stretch is the whole shot.
#include <utility>

#include "decoder/pipeline.h"

namespace sinter_peel {

void Pipeline::search(Shot& shot, const Step& step) {
  const bool is_joint = step.solver == Solver::kJointSearch;
  std::optional<Search>& search = searches_[is_joint ? 2 : step.basis];
  if (!search) {
    search.emplace(std::array{&setup_.bases[step.basis], is_joint ? &setup_.bases[1] : nullptr},
                   is_joint ? &*setup_.coupling : nullptr, setup_.arithmetic);
  }
  const auto states = std::span(shot.states).subspan(step.basis, search->sides.size());

  for (BasisState& state : states) {
    if (state.solvers_run == 0 && !state.is_valid) {
      state.residual = state.events;
      std::ranges::fill(state.sites, Site{});
    }
    state.note_run(step.solver);
  }
  cut_out(shot, step, *search);
  search->open(policy_.least_logical(step.basis), *interrupt_);
  const Pool& pool = search->pool();
  if (search->is_small()) {
    for (BasisState& state : states) {
      for (Site& site : step.sites.of(std::span(state.sites))) site.agreement += 1;
    }
    put_back(shot, step, *search, 0, true);
  }
  for (int count = 0; const auto round = policy_.next_round(shot, step, count); ++count) {
    const std::tuple leader(pool.empty(), pool.leading_label(), pool.num_leaps());
    set_focus(shot, step, count, *search);
    search->run(*round, *interrupt_);
    --shot.rounds_left;
    ++shot.num_rounds;
    if (pool.empty()) break;
    const bool is_calm = leader == std::tuple(false, pool.leading_label(), pool.num_leaps());
    const int num_agreeing = search->num_agreeing();
    for (BasisState& state : states) {
      for (uint32_t i = step.sites.begin; i < step.sites.end; ++i) {
        if (!states[0].sites[i].is_in_focus) continue;
        Site& site = state.sites[i];
        site.agreement = policy_.agreement_after(is_calm ? site.agreement : 0, num_agreeing);
        site.is_searched = true;
      }
    }
    put_back(shot, step, *search, pool.rough_odds(), count == 0);
  }
  if (!pool.empty()) put_back(shot, step, *search, search->close(*interrupt_), false);
  BasisState& state = states[0];
  for (Site& site : step.sites.of(std::span(state.sites))) site.is_spent = true;
  for (size_t basis = step.basis; basis < step.basis + states.size(); ++basis) {
    if (shot.needed[basis]) decoders_[basis].finish_search(shot);
  }
  state.stage = std::max(state.stage, is_joint ? Stage::kCorrelated : Stage::kRelay);
}

void Pipeline::cut_out(const Shot& shot, const Step& step, Search& search) {
  for (size_t i = 0; i < search.sides.size(); ++i) {
    Search::Side& side = search.sides[i];
    const BasisState& state = shot.states[step.basis + i];
    const ErrorModel& model = side.basis.model();
    side.errors = setup_.doubts[step.basis + i].sites.errors_of(step.stretch);
    side.marginals = decoders_[step.basis + i].marginals(side.errors);
    side.correction.clear();
    std::ranges::copy_if(state.correction, std::back_inserter(side.correction),
                         [&](Error error) { return side.errors.has(error); });
    side.syndrome.words.assign(state.events.words.size(), 0);
    if (!state.is_valid) {
      state.residual.for_each([&](Detector d) {
        if (step.stretch.has(d / setup_.slice_width)) side.syndrome.set(d);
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
      search.sides[i].aside.push_back(
          setup_.doubts[step.basis + i].sites.errors_of({slice, slice + 1}));
  }
  const float doubt = std::ranges::max(step.sites.of(std::span(sites)), {}, &Site::doubt).doubt;
  // Events that cancel count too, or a heavy correction of few events would get a short list.
  for (Search::Side& side : search.sides) {
    std::array<uint32_t, 2> events{};
    for (Error error : side.correction) {
      const Row detectors = side.basis.model().detectors[error];
      events[search.focus[detectors[0]]] += static_cast<uint32_t>(detectors.size());
    }
    events[1] += side.residual.count();
    side.list_size = policy_.list_size(round, doubt, events[1], events[0]);
  }
}

// The doubt is assessed again if the correction has changed, or if `is_new`.
void Pipeline::put_back(Shot& shot, const Step& step, const Search& search, double rival_odds,
                        bool is_new) {
  for (size_t i = 0; i < search.sides.size(); ++i) {
    const Search::Side& side = search.sides[i];
    BasisState& state = shot.states[step.basis + i];
    const uint64_t old = hash_of_set(state.correction);
    std::erase_if(state.correction, [&](Error error) { return side.errors.has(error); });
    state.correction.insert(state.correction.end(), side.correction.begin(), side.correction.end());
    if (!state.is_valid) {
      state.residual.for_each([&](Detector d) {
        if (step.stretch.has(d / setup_.slice_width)) state.residual.reset(d);
      });
      state.is_valid = !state.residual.any();
    }
    is_new |= hash_of_set(state.correction) != old;
    for (Site& site : step.sites.of(std::span(state.sites))) site.rival_odds = 0;
    if (i > 0) continue;
    const uint32_t place = search.rival_place();
    const uint32_t site = place == kNone ? step.sites.begin
                                         : std::clamp(place / setup_.slice_width, step.sites.begin,
                                                      step.sites.end - 1);
    state.sites[site].rival_odds =
        std::max(state.sites[site].rival_odds, static_cast<float>(rival_odds));
  }
  for (size_t basis = step.basis; basis < step.basis + search.sides.size(); ++basis) {
    if (is_new && (search.sides.size() == 1 || shot.needed[basis]))
      decoders_[basis].assess(shot, shot.states[basis].is_informed());
  }
}

}  // namespace sinter_peel
