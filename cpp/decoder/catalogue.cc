#include "decoder/catalogue.h"
#include "base/distinct.h"

namespace sinter_peel {

Catalogue::Catalogue(std::shared_ptr<const ErrorTable> sample)
    : sample_(std::move(sample)), probabilities_(sample_->probabilities) {
  std::vector<uint32_t> sets;
  for (Error error = 0; error < sample_->num_errors(); ++error)
    sets.push_back(sets_.add(sample_->detectors[error]));
  errors_of_set_ = members_of(sets, sets_.rows().size());
}

Row Catalogue::find(std::span<const uint64_t> detectors, uint64_t place) {
  const uint64_t size = sample_->num_detectors;
  if (place >= size || detectors.back() - detectors[0] >= size - place) return {};
  key_.clear();
  for (uint64_t d : detectors) key_.push_back(static_cast<Detector>(place + d - detectors[0]));
  const uint32_t set = sets_.find(key_);
  return set == kNone ? Row{} : errors_of_set_[set];
}

// A model may list one error several times. Of errors with other observables, the likeliest is
// meant.
void Catalogue::set(Row errors, double probability, const Window& window) {
  const Error meant =
      std::ranges::max(errors, {}, [&](Error e) { return sample_->probabilities[e]; });
  for (Error error : errors) {
    if (!same_items(sample_->observables[error], sample_->observables[meant])) continue;
    overlay_.edit(probabilities_[error]) = error == meant ? probability : 0;
    auto pair = std::ranges::lower_bound(window.by_source, std::pair(error, Error{0}));
    for (; pair != window.by_source.end() && pair->first == error; ++pair)
      changed_.push_back(pair->second);
  }
}

Changes Catalogue::changes_in(Window& window, uint64_t start, const Priors& priors) {
  if (window.by_source.empty()) {
    window.sources = window.find_sources();
    for (Error own = 0; own < window.sources.size(); ++own) {
      for (Error source : window.sources[own]) window.by_source.emplace_back(source, own);
    }
    std::ranges::sort(window.by_source);
  }
  overlay_.clear();
  const Overlay::Laid laid(overlay_);
  changed_.clear();
  const auto [own_start, gap_at, gap] = window.place;
  for (const auto& [detectors, probability] : priors) {
    const uint64_t first = detectors.at(0);
    const Row errors =
        find(detectors, first - start + own_start + (first >= start + gap_at ? gap : 0));
    if (!errors.empty()) set(errors, probability, window);
  }
  sort_distinct(changed_);
  changed_probabilities_.clear();
  for (Error error : changed_) {
    double total = 0;
    for (Error source : window.sources[error]) {
      const bool is_absence = window.has_surprises && sample_->probabilities[source] > 0.5;
      total = either_but_not_both(total,
                                  is_absence ? 1 - probabilities_[source] : probabilities_[source]);
    }
    changed_probabilities_.push_back(std::min(total, 1.0));
  }
  return {changed_, changed_probabilities_};
}

}  // namespace sinter_peel
