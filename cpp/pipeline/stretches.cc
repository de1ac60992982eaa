#include "pipeline/stretches.h"

#include "policy/rounds.h"

namespace sinter_peel {
namespace {

// A model's faults are sorted, so those that start at or after a detector are the last ones.
Fault first_fault_from(const FaultModel& model, Detector detector) {
  const Row starts = Row(model.detectors.starts).first(model.num_faults());
  const auto is_before = [&](uint32_t start) { return model.detectors.items[start] < detector; };
  return static_cast<Fault>(std::ranges::partition_point(starts, is_before) - starts.begin());
}

}  // namespace

bool Stretches::mend(Shot& shot, const Step& step, std::span<const Weight> marginals,
                     Inspector& inspector, Interrupt& interrupt) {
  std::vector<Detector>& trouble = shot.trouble;
  for (size_t side = 0; side < search_.sides.size(); ++side) {
    const Half& half = shot.halves[step.basis + side];
    residuals_[side] = half.events;
    search_.sides[side].basis.model().flip_detectors(half.answer, residuals_[side]);
    residuals_[side].for_each([&](Detector d) { trouble.push_back(d); });
  }
  std::ranges::sort(trouble);
  rests_on_osd_ = false;

  const bool is_review = step.aim == Aim::kReview;
  bool is_calm = false;
  const auto search_in = [&](Range detectors) {
    cut_out(shot, step.basis, detectors);
    Rounds rounds(inspector, step, search_, shot.halves[step.basis].num_events);
    search_.open(rounds.opening(), marginals, interrupt);
    while (const auto round = rounds.next()) search_.run(*round, interrupt);
    if (search_.pool().empty()) return false;
    is_calm = rounds.is_calm();
    uint64_t label = search_.first_label().value_or(0);
    if (!is_review) {
      label = search_.close(step.aim != Aim::kAnyAnswer, interrupt);
      rests_on_osd_ |= search_.rests_on_osd();
      put_back(shot, step.basis, detectors);
    }
    if (inspector.goal.confidence && step.aim != Aim::kAnyAnswer &&
        (step.aim != Aim::kGlance || is_calm)) {
      Findings& findings = is_review ? shot.review : shot.halves[step.basis].findings;
      findings.rival_odds += search_.odds_against(label, interrupt);
      findings.iterations = std::max(findings.iterations, rounds.findings().iterations);
      findings.rounds = std::max(findings.rounds, rounds.findings().rounds);
    }
    return true;
  };

  const Detector size = search_.sides[0].basis.model().num_detectors();
  size_t kept = 0;
  for (size_t first = 0, last = 0; first < trouble.size(); first = ++last) {
    while (last + 1 < trouble.size() &&
           trouble[last + 1] - trouble[last] <= step.before + step.after)
      ++last;
    const Range stretch{trouble[first] - std::min(trouble[first], step.before),
                        std::min(size, trouble[last] + step.after)};
    if (!search_in(stretch)) {
      trouble.clear();
      // The answer that was left alone may be what makes this stretch impossible.
      return stretch.size() < size && search_in({0, size});
    }
    for (size_t i = first; i <= last && !is_calm; ++i) trouble[kept++] = trouble[i];
  }
  trouble.resize(kept);
  return true;
}

void Stretches::cut_out(const Shot& shot, size_t basis, Range detectors) {
  for (size_t i = 0; i < search_.sides.size(); ++i) {
    Search::Side& side = search_.sides[i];
    const FaultModel& model = side.basis.model();
    side.faults = {first_fault_from(model, detectors.begin),
                   first_fault_from(model, detectors.end)};
    side.answer.clear();
    std::ranges::copy_if(shot.halves[basis + i].answer, std::back_inserter(side.answer),
                         [&](Fault fault) { return side.faults.has(fault); });
    side.syndrome.words.assign(residuals_[i].words.size(), 0);
    residuals_[i].for_each([&](Detector d) {
      if (detectors.has(d)) side.syndrome.set(d);
    });
    side.is_explained = !side.syndrome.any();
    model.flip_detectors(side.answer, side.syndrome);
  }
}

void Stretches::put_back(Shot& shot, size_t basis, Range detectors) {
  for (size_t i = 0; i < search_.sides.size(); ++i) {
    const Search::Side& side = search_.sides[i];
    std::vector<Fault>& answer = shot.halves[basis + i].answer;
    std::erase_if(answer, [&](Fault fault) { return side.faults.has(fault); });
    answer.insert(answer.end(), side.answer.begin(), side.answer.end());
    residuals_[i].for_each([&](Detector d) {
      if (detectors.has(d)) residuals_[i].flip(d);
    });
  }
}

}  // namespace sinter_peel
