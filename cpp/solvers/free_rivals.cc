#include "solvers/free_rivals.h"

#include <cmath>
#include <utility>

#include "base/distinct.h"
#include "base/hash.h"

namespace sinter_peel {
namespace {

constexpr Weight kMostFreeWeight = kWeightPerNat / 2;
constexpr uint32_t kMostSlots = 8192;      // Bounds the memory at 8 MiB.
constexpr size_t kMostPartners = 64;       // Bounds the pairs.
constexpr uint32_t kFirstHeld = 1u << 31;  // Pivots are named by error, or by place in `held_`.

}  // namespace

FreeRivals::FreeRivals(const ErrorModel& model, Row heralds)
    : model_(model), is_herald_(model.num_detectors()) {
  for (Detector d : heralds) {
    if (model.covered[d]) is_herald_.set(d);
  }
  has_heralds_ = is_herald_.any();
}

void FreeRivals::weigh() {
  even_.clear();
  costly_.clear();
  costly_odds_ = 0;
  for (Error error = 0; error < model_.num_errors(); ++error) {
    const Weight weight = model_.weights[error];
    if (weight == kImpossibleWeight ||
        std::ranges::any_of(model_.detectors[error], [&](Detector d) { return is_herald_[d]; }))
      continue;
    (weight <= kMostFreeWeight ? even_ : costly_).push_back(error);
    if (weight > kMostFreeWeight) costly_odds_ += odds_of_weight(weight);
  }
}

FreeRivals::Image FreeRivals::image_of(const BitSet& reduced) const {
  Image image;
  reduced.for_each([&](uint32_t slot) {
    const uint32_t name = elimination_.name_at(slot);
    if (name == kNone) {
      image.remainder ^= scramble(slot);
    } else if (name < kFirstHeld) {
      image.label ^= model_.labels[name];
    } else {
      const uint32_t place = name - kFirstHeld;
      image ^= {0, model_.labels[held_[place]], place < 64 ? uint64_t{1} << place : 0};
    }
  });
  return image;
}

FreeRivals::Image FreeRivals::modulo_free_labels(Image image) const {
  for (uint64_t label : free_labels_) image.label = std::min(image.label, image.label ^ label);
  return image;
}

// Returns the number of independent classes that the free errors leave open, or -1 for no room.
int FreeRivals::eliminate(Row correction, Interrupt& interrupt) {
  sort_distinct(free_);
  held_.clear();
  std::ranges::copy_if(correction, std::back_inserter(held_),
                       [&](Error error) { return !std::ranges::binary_search(free_, error); });
  free_labels_.clear();
  elimination_.reset(model_.num_detectors(), kMostSlots);
  for (uint32_t i = 0; i < free_.size() + held_.size(); ++i) {
    const bool is_free = i < free_.size();
    const uint32_t place = i - static_cast<uint32_t>(free_.size());
    const Error error = is_free ? free_[i] : held_[place];
    const auto outcome = elimination_.add_column(model_.detectors[error],
                                                 is_free ? error : kFirstHeld + place, interrupt);
    if (outcome == Elimination::Outcome::kNoRoom) return -1;
    if (outcome == Elimination::Outcome::kPivot || !is_free) continue;
    Image cycle = image_of(elimination_.reduced());
    cycle.label ^= model_.labels[error];
    if (const uint64_t label = modulo_free_labels(cycle).label) free_labels_.push_back(label);
  }
  return static_cast<int>(free_labels_.size());
}

std::optional<FreeRivals::Sum> FreeRivals::add_up(Row correction, const BitSet& events,
                                                  Interrupt& interrupt) {
  if (!std::exchange(is_weighed_, true)) weigh();
  // A gauge or a dead qubit is not worth a look at the whole model for each shot.
  if (!has_heralds_ && static_cast<double>(even_.size()) <= 2 * costly_odds_) return std::nullopt;
  free_ = even_;
  events.for_each([&](Detector d) {
    if (!is_herald_[d]) return;
    const Row errors = model_.errors[d];
    int least = kImpossibleWeight - 1;
    for (Error error : errors) least = std::min<int>(least, model_.weights[error]);
    std::ranges::copy_if(errors, std::back_inserter(free_), [&](Error error) {
      return model_.weights[error] <= least + 2 * kMostFreeWeight;
    });
  });
  const int num_open = eliminate(correction, interrupt);
  if (num_open < 0) return std::nullopt;

  images_.assign(model_.num_detectors(), {});
  bool has_room = true;
  model_.covered.for_each([&](Detector d) {
    if (is_herald_[d] || !(has_room = has_room && elimination_.reduce({&d, 1}, reduced_))) return;
    interrupt.spend(reduced_.words.size() + 8);
    images_[d] = image_of(reduced_);
  });
  if (!has_room) return std::nullopt;
  terms_.clear();
  for (Error error : costly_) {
    Image image{0, model_.labels[error], 0};
    for (Detector d : model_.detectors[error]) image ^= images_[d];
    if (image.remainder == 0 && image.label == 0) continue;
    terms_.emplace_back(modulo_free_labels(image), odds_of_weight(model_.weights[error]));
  }
  interrupt.spend(40 * costly_.size());
  std::ranges::sort(terms_);
  size_t size = 0;
  for (const auto& term : terms_) {
    if (size > 0 && terms_[size - 1].first == term.first) {
      terms_[size - 1].second += term.second;
    } else {
      terms_[size++] = term;
    }
  }
  double rivals = 0;
  const auto count = [&](const Image& image, double odds) {
    for_each_bit(image.dropped,
                 [&](uint32_t place) { odds /= odds_of_weight(model_.weights[held_[place]]); });
    if (image.label != 0) rivals += odds;
  };
  for (size_t i = 0; i < size; ++i) {
    const auto& [first, odds] = terms_[i];
    if (first.remainder == 0) count(first, odds);
    for (size_t j = i + 1; first.remainder != 0 && j < std::min(size, i + kMostPartners) &&
                           terms_[j].first.remainder == first.remainder;
         ++j) {
      Image both = first;
      both ^= terms_[j].first;
      count(both, odds * terms_[j].second);
    }
  }
  const double left = held_.empty() ? costly_odds_ * costly_odds_ * costly_odds_ : INFINITY;
  return Sum{num_open == 0 ? rivals : std::ldexp(1 + rivals, num_open) - 1, left};
}

}  // namespace sinter_peel
