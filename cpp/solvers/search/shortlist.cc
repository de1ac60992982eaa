#include "solvers/search/shortlist.h"

#include <array>

#include "base/flags.h"

namespace sinter_peel {
namespace {

constexpr int kBestScore = -256;

// Scores are cut down to bytes, so that a compiler can count them with vectors.
constexpr uint8_t kWorstGrade = UINT8_MAX - 1;
constexpr uint32_t kBlock = 64;

constexpr int kScoreOfGradeZero = -4 * kWeightPerNat, kGradeBits = 2;

constexpr auto grade_of = [](int16_t score) {
  const auto grade =
      static_cast<int16_t>((score >> kGradeBits) - (kScoreOfGradeZero >> kGradeBits));
  return static_cast<uint8_t>(std::min<int16_t>(std::max<int16_t>(0, grade), kWorstGrade));
};

size_t count_up_to(std::span<const uint8_t> grades, uint8_t limit) {
  size_t total = 0;
  for (size_t first = 0; first < grades.size(); first += kBlock) {
    uint8_t count = 0;
    for (size_t i = 0; i < kBlock; ++i) count += grades[first + i] <= limit;
    total += count;
  }
  return total;
}

uint64_t bits_up_to(const uint8_t* block, uint8_t limit) {
  std::array<uint8_t, kBlock> flags;
  for (size_t i = 0; i < kBlock; ++i) flags[i] = block[i] <= limit;
  return bits_of_flags(flags.data());
}

}  // namespace

Shortlist::Shortlist(const ErrorModel& model, const Tuning& tuning)
    : tuning_(tuning),
      model_(model),
      scores_(model.num_errors()),
      switched_(model.num_detectors()),
      unsatisfied_(model.num_detectors()),
      is_warm_(model.num_detectors()) {
  for (Error error = 0; error < model.num_errors(); ++error) {
    quiet_scores_.push_back(static_cast<int16_t>(static_cast<size_t>(tuning.quiet_score) *
                                                 model.detectors[error].size()));
  }
}

// Each kind of evidence counts for at most as much as an event.
int Shortlist::warmth(Relay::Mask switched, Relay::Mask unsatisfied) const {
  return std::min(tuning_.fired_score, tuning_.lane_score * std::popcount(switched)) +
         std::min(tuning_.quiet_score, tuning_.lane_score * std::popcount(unsatisfied));
}

void Shortlist::forget_evidence() {
  noted_.clear();
  is_warm_.for_each([&](Detector d) { switched_[d] = unsatisfied_[d] = 0; });
  is_warm_.clear();
}

void Shortlist::note_error(Error error, Relay::Mask on) {
  noted_.push_back(error);
  for (Detector d : model_.detectors[error]) {
    switched_[d] |= on;
    is_warm_.set(d);
  }
}

void Shortlist::note_errors(Row errors) {
  noted_.insert(noted_.end(), errors.begin(), errors.end());
  model_.detectors.for_each_in(errors, [&](Detector d, uint32_t) {
    switched_[d] = Relay::kEveryLane;
    is_warm_.set(d);
  });
}

void Shortlist::note_unsatisfied(Detector d, Relay::Mask lanes) {
  unsatisfied_[d] |= lanes;
  is_warm_.set(d);
}

void Shortlist::rank_by_evidence(const BitSet& syndrome) {
  // Every error starts as if all its detectors were quiet, and few are not.
  std::ranges::transform(range_.of(Weights(model_.weights)), range_.of(std::span(quiet_scores_)),
                         scores_.begin() + range_.begin, [](Weight weight, int16_t quiet) {
                           return static_cast<int16_t>(weight + quiet);
                         });
  for (size_t word = 0; word < syndrome.words.size(); ++word) {
    for_each_bit(syndrome.words[word] | is_warm_.words[word], [&](uint32_t bit) {
      const auto d = static_cast<Detector>(64 * word + bit);
      const int heat = warmth(syndrome[d] ? Relay::kEveryLane : switched_[d], unsatisfied_[d]);
      for (Error error : model_.errors[d]) promote(error, heat);
    });
  }
}

void Shortlist::blend(Weights marginals) {
  const std::span scores = range_.of(std::span(scores_));
  const auto share =
      static_cast<int16_t>(std::min(INT16_MAX, (tuning_.marginal_percent << 15) / 100));
  const Weight* own = range_.of(marginals).data();
  for (size_t i = 0; i < scores.size(); ++i) {
    const auto twice = static_cast<int16_t>(2 * ((own[i] > 0 ? own[i] : Weight{0}) - scores[i]));
    scores[i] = static_cast<int16_t>(scores[i] + (twice * share >> 16));
  }
}

void Shortlist::demote(Range errors, int amount) {
  for (int16_t& score : errors.of(std::span(scores_))) score = static_cast<int16_t>(score + amount);
}

void Shortlist::choose(size_t size) {
  for (Error error : noted_) scores_[error] = kBestScore;
  grades_.assign((range_.size() + kBlock - 1) / kBlock * kBlock, UINT8_MAX);
  std::ranges::transform(range_.of(std::span(scores_)), grades_.begin(), grade_of);
  limit_ = 0;
  for (int step = 128; step > 0; step /= 2) {
    const auto below = static_cast<uint8_t>(limit_ + step - 1);
    if (count_up_to(grades_, below) < size) limit_ = static_cast<uint8_t>(below + 1);
  }
  limit_ = std::min(limit_, kWorstGrade);
  listed_.clear();
  for (uint32_t first = 0; first < grades_.size(); first += kBlock) {
    for_each_bit(bits_up_to(&grades_[first], limit_),
                 [&](uint32_t bit) { listed_.push_back(range_.begin + first + bit); });
  }
}

Weights Shortlist::ranks_beside(Row errors, Weights marginals) {
  const std::span ranks = range_.of(std::span(scores_));
  for (int16_t& rank : ranks) rank = std::max<int16_t>(0, rank);
  for (size_t i = 0; i < errors.size(); ++i) scores_[errors[i]] = marginals[i];
  return ranks;
}

Row Shortlist::leaders() {
  const int limit = std::max(0, limit_ - (tuning_.lead_score >> kGradeBits));
  leaders_.resize(listed_.size());
  size_t size = 0;
  for (Error error : listed_) {
    leaders_[size] = error;
    size += grades_[error - range_.begin] <= limit;
  }
  return Row(leaders_).first(size);
}

}  // namespace sinter_peel
