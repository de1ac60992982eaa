#include "search/spots.h"

namespace sinter_peel {
namespace {

// How far a stretch goes past its trouble, in halves of a fault's reach. A rival can lie a round or
// two away, and further in the dense shots on which BP fails in one basis. On both bases a
// stretch is dear, so it is widened only where a glance leaves doubt.
constexpr uint32_t kMargin = 3, kMarginAfterBp = 5, kMarginAfterGlance = 7;

// A model's faults are sorted, so those that start at or after a detector are the last ones.
Fault first_fault_from(const FaultModel& model, Detector detector) {
  Fault low = 0, high = model.num_faults();
  while (low < high) {
    const Fault middle = low + (high - low) / 2;
    if (model.detectors[middle][0] < detector) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

}  // namespace

SpotSearch::SpotSearch(const Basis& basis, const Kernel& kernel)
    : models_{&basis.model()}, search_(basis, kernel) {
  measure_model(basis);
}

SpotSearch::SpotSearch(std::array<const Basis*, 2> bases, const Coupling& coupling,
                       const Kernel& kernel)
    : models_{&bases[0]->model(), &bases[1]->model()}, search_(bases, coupling, kernel) {
  measure_model(*bases[0]);
}

void SpotSearch::measure_model(const Basis& basis) {
  for (const FaultModel* model : models_) {
    for (Fault fault = 0; fault < model->num_faults(); ++fault) {
      if (model->detectors[fault].size() > StarIndex::kMaxFaultSize) continue;  // A rare burst.
      reach_ = std::max(reach_, model->detectors[fault].back() - model->detectors[fault].front());
    }
  }
  extent_ = std::min(basis.distance.extent, basis.model().num_detectors());
}

uint32_t SpotSearch::margin(uint32_t half_reaches) const {
  return std::max(extent_, reach_ * half_reaches / 2) + 1;
}

bool SpotSearch::is_model_long() const {
  constexpr uint32_t kLeastStretches = 4;
  return models_[0]->num_detectors() >= kLeastStretches * 2 * margin(kMarginAfterBp);
}

bool SpotSearch::mend(const Search::Request& request, Interrupt& interrupt) {
  for (size_t basis = 0; basis < models_.size(); ++basis) {
    residuals_[basis] = halves[basis].syndrome;
    models_[basis]->flip_detectors(halves[basis].answer, residuals_[basis]);
    residuals_[basis].for_each([&](Detector d) { trouble.push_back(d); });
  }
  std::ranges::sort(trouble);
  rests_on_osd_ = false;
  findings_ = {};
  uint32_t half_reaches = request.marginals.empty() ? kMargin : kMarginAfterBp;
  bool is_mended = true;
  if (models_.size() == 2 && request.aim == Aim::kBestAnswer) {
    Search::Request glance = request;
    glance.aim = Aim::kGlance;
    is_mended = mend_stretches(half_reaches, glance, interrupt);
    half_reaches = kMarginAfterGlance;
  }
  is_mended = is_mended && mend_stretches(half_reaches, request, interrupt);
  trouble.clear();
  return is_mended;
}

// Leaves the trouble whose search did not end calmly.
bool SpotSearch::mend_stretches(uint32_t half_reaches, const Search::Request& request,
                                Interrupt& interrupt) {
  const Detector size = models_[0]->num_detectors();
  const uint32_t after = margin(half_reaches);
  const uint32_t before = after + reach_ / 2;  // Faults are listed by their first detector.
  size_t kept = 0;
  for (size_t first = 0, last = 0; first < trouble.size(); first = ++last) {
    while (last + 1 < trouble.size() && trouble[last + 1] - trouble[last] <= before + after) ++last;
    const Detector begin = trouble[first] - std::min(trouble[first], before);
    const Detector end = std::min(size, trouble[last] + after);
    if (!mend_between(begin, end, request, interrupt)) {
      trouble.clear();
      // The answer that was left alone may be what makes this stretch impossible.
      return end - begin < size && mend_between(0, size, request, interrupt);
    }
    if (search_.is_calm()) continue;
    for (size_t i = first; i <= last; ++i) trouble[kept++] = trouble[i];
  }
  trouble.resize(kept);
  return true;
}

bool SpotSearch::mend_between(Detector begin, Detector end, const Search::Request& request,
                              Interrupt& interrupt) {
  for (size_t basis = 0; basis < models_.size(); ++basis) {
    const FaultModel& model = *models_[basis];
    Search::Side& side = search_.side(basis);
    side.faults = {first_fault_from(model, begin), first_fault_from(model, end)};
    side.answer.clear();
    std::ranges::copy_if(halves[basis].answer, std::back_inserter(side.answer),
                         [&](Fault fault) { return side.faults.has(fault); });
    side.syndrome.words.assign(residuals_[basis].words.size(), 0);
    residuals_[basis].for_each([&](Detector d) {
      if (d >= begin && d < end) side.syndrome.set(d);
    });
    side.is_explained = !side.syndrome.any();
    model.flip_detectors(side.answer, side.syndrome);
  }
  if (!search_.run(request, interrupt)) return false;
  if (request.aim != Aim::kGlance || search_.is_calm()) findings_.add(search_.findings());
  if (request.aim == Aim::kReview) return true;
  rests_on_osd_ |= search_.rests_on_osd();
  for (size_t basis = 0; basis < models_.size(); ++basis) {
    const Search::Side& side = search_.side(basis);
    std::vector<Fault>& answer = halves[basis].answer;
    std::erase_if(answer, [&](Fault fault) { return side.faults.has(fault); });
    answer.insert(answer.end(), side.answer.begin(), side.answer.end());
    residuals_[basis].for_each([&](Detector d) {
      if (d >= begin && d < end) residuals_[basis].flip(d);
    });
  }
  return true;
}

}  // namespace sinter_peel
