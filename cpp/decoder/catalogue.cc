#include "decoder/catalogue.h"

namespace sinter_peel {

Catalogue::Catalogue(std::shared_ptr<const ErrorTable> sample) : sample_(std::move(sample)) {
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
    const auto pair = std::ranges::lower_bound(window.by_source, std::pair(error, Error{0}));
    if (pair == window.by_source.end() || pair->first != error) continue;
    const double own = error == meant ? probability : 0;
    const bool is_absence = window.has_surprises && sample_->probabilities[error] > 0.5;
    changes_[pair->second] = is_absence ? 1 - own : own;
  }
}

Changes Catalogue::changes_in(Window& window, uint64_t start, const Priors& priors) {
  if (window.by_source.empty()) {
    for (Error source : window.find_sources())
      window.by_source.emplace_back(source, static_cast<Error>(window.by_source.size()));
    std::ranges::sort(window.by_source);
  }
  changes_.clear();
  const auto [own_start, gap_at, gap] = window.place;
  for (const auto& [detectors, probability] : priors) {
    const uint64_t first = detectors.at(0);
    const Row errors =
        find(detectors, first - start + own_start + (first >= start + gap_at ? gap : 0));
    if (!errors.empty()) set(errors, probability, window);
  }
  changed_.clear();
  changed_probabilities_.clear();
  for (const auto& [error, probability] : changes_) {
    changed_.push_back(error);
    changed_probabilities_.push_back(probability);
  }
  return {changed_, changed_probabilities_};
}

}  // namespace sinter_peel
