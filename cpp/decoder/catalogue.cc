#include "decoder/catalogue.h"
#include "base/distinct.h"

namespace sinter_peel {

void Pending::add(std::span<const uint64_t> detectors, double probability) {
  entries.push_back({detectors[0], probability});
  for (uint64_t d : detectors)
    offsets.items.push_back(static_cast<uint32_t>(std::min<uint64_t>(d - detectors[0], kNone)));
  offsets.end_row();
}

void Pending::truncate(size_t size) {
  entries.resize(size);
  offsets.truncate(size);
}

void Pending::drop_those_before(uint64_t detector) {
  uint32_t kept = 0, begin = 0;
  for (uint32_t i = 0; i < entries.size(); ++i) {
    const uint32_t end = offsets.starts[i + 1];
    if (entries[i].first + offsets.items[end - 1] >= detector) {
      uint32_t place = offsets.starts[kept];
      for (uint32_t j = begin; j < end; ++j) offsets.items[place++] = offsets.items[j];
      entries[kept] = entries[i];
      offsets.starts[++kept] = place;
    }
    begin = end;
  }
  truncate(kept);
}

Catalogue::Catalogue(std::shared_ptr<const ErrorTable> sample)
    : sample_(std::move(sample)), probabilities_(sample_->probabilities) {
  std::vector<uint32_t> sets;
  for (Error error = 0; error < sample_->num_errors(); ++error)
    sets.push_back(sets_.add(sample_->detectors[error]));
  errors_of_set_ = members_of(sets, sets_.rows().size());
}

Row Catalogue::find(uint64_t first, Row offsets) {
  if (first >= sample_->num_detectors || first + offsets.back() >= sample_->num_detectors)
    return {};
  key_.clear();
  for (uint32_t offset : offsets) key_.push_back(static_cast<Detector>(first + offset));
  const uint32_t set = sets_.find(key_);
  return set == kNone ? Row{} : errors_of_set_[set];
}

// A model may list one error several times. Of errors with other observables, the likeliest is
// meant.
void Catalogue::set(Row errors, double probability, const Window::Sources& sources) {
  const Error meant =
      std::ranges::max(errors, {}, [&](Error f) { return sample_->probabilities[f]; });
  for (Error error : errors) {
    if (error != meant && !same_items(sample_->observables[error], sample_->observables[meant]))
      continue;
    overlay_.edit(probabilities_[error]) = error == meant ? probability : 0;
    if (error - sources.first >= sources.errors.size()) continue;
    for (Error own : sources.errors[error - sources.first]) changed_.push_back(own);
  }
}

Changes Catalogue::changes_in(const Window& window, uint64_t start, const Pending& pending) {
  overlay_.clear();
  const Overlay::Laid laid(overlay_);
  changed_.clear();
  for (uint32_t i = 0; i < pending.entries.size(); ++i) {
    const auto [first, probability] = pending.entries[i];
    if (first >= start + window.size) continue;
    const uint64_t place =
        first - start + window.start + (first >= start + window.gap_at ? window.gap : 0);
    if (const Row errors = find(place, pending.offsets[i]); !errors.empty())
      set(errors, probability, *window.sources);
  }
  sort_distinct(changed_);
  changed_probabilities_.clear();
  for (Error error : changed_) {
    double total = 0;
    for (Error source : window.sources->by_error[error]) {
      const bool is_absence = window.has_surprises && sample_->probabilities[source] > 0.5;
      total = either_but_not_both(total,
                                  is_absence ? 1 - probabilities_[source] : probabilities_[source]);
    }
    changed_probabilities_.push_back(std::min(total, 1.0));
  }
  return {changed_, changed_probabilities_};
}

}  // namespace sinter_peel
