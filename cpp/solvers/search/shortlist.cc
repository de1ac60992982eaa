#include "solvers/search/shortlist.h"

#include <array>
#include <cstring>

namespace sinter_peel {
namespace {

constexpr int kBestScore = -256;

// Scores are cut down to bytes, so that a compiler can count them with vectors.
constexpr uint8_t kWorstGrade = UINT8_MAX - 1;
constexpr uint32_t kBlock = 64;

constexpr int kScoreOfGradeZero = -4 * kWeightPerNat, kGradeBits = 2;

constexpr auto grade_of = [](int score) {
  const int grade = (score - kScoreOfGradeZero) >> kGradeBits;
  return static_cast<uint8_t>(std::min<int>(std::max(0, grade), kWorstGrade));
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
  uint64_t bits = 0;
  for (size_t i = 0; i < kBlock; i += 8) {
    uint64_t eight;
    std::memcpy(&eight, &flags[i], 8);
    bits |= (eight * 0x0102040810204080 >> 56) << i;  // The product has each flag in its top byte.
  }
  return bits;
}

}  // namespace

// Each kind of evidence counts for at most as much as an event.
int Shortlist::warmth(LaneMask switched, LaneMask unsatisfied) const {
  return std::min(tuning_.fired_score, tuning_.switch_score * std::popcount(switched)) +
         std::min(tuning_.quiet_score, tuning_.unsatisfied_score * std::popcount(unsatisfied));
}

void Shortlist::forget_evidence() {
  noted_.clear();
  is_warm_.for_each([&](Detector d) { switched_[d] = unsatisfied_[d] = 0; });
  is_warm_.clear();
}

void Shortlist::note_error(Error error, LaneMask on) {
  noted_.push_back(error);
  for (Detector d : model_.detectors[error]) {
    switched_[d] |= on;
    is_warm_.set(d);
  }
}

void Shortlist::note_errors(Row errors) {
  for (Error error : errors) note_error(error, kAllLanes);
}

void Shortlist::note_lanes(const Lanes& lanes, const BpGraph& graph, const Section& section) {
  for (const auto [variable, on] : lanes.decisions()) {
    if (section.variables.has(variable)) note_error(graph.errors[variable], on);
  }
  for (uint32_t check = section.checks.begin; check < section.checks.end; ++check) {
    if (lanes.unsatisfied()[check] == 0) continue;
    unsatisfied_[graph.detectors[check]] |= lanes.unsatisfied()[check];
    is_warm_.set(graph.detectors[check]);
  }
}

void Shortlist::rank_by_evidence(const BitSet& syndrome) {
  // Every error starts as if all its detectors were quiet, and few are not.
  scores_.resize(range_.size());
  const uint32_t* starts = model_.detectors.starts.data() + range_.begin;
  const int quiet = tuning_.quiet_score;
  const Weight* weights = model_.weights.data() + range_.begin;
  for (size_t i = 0; i < scores_.size(); ++i) {
    scores_[i] = weights[i] + quiet * static_cast<int>(starts[i + 1] - starts[i]);
  }
  for (size_t word = 0; word < syndrome.words.size(); ++word) {
    for_each_bit(syndrome.words[word] | is_warm_.words[word], [&](uint32_t bit) {
      const auto d = static_cast<Detector>(64 * word + bit);
      const int heat = syndrome[d] ? tuning_.fired_score + warmth(0, unsatisfied_[d])
                                   : warmth(switched_[d], unsatisfied_[d]);
      for (Error error : model_.errors[d]) promote(error, heat);
    });
  }
}

void Shortlist::demote(Range errors, int amount) {
  for (int& score : std::span(scores_).subspan(errors.begin - range_.begin, errors.size()))
    score += amount;
}

BpGraph& Shortlist::choose(size_t size, const BitSet& syndrome) {
  for (Error error : noted_) scores_[error - range_.begin] = kBestScore;
  grades_.assign((scores_.size() + kBlock - 1) / kBlock * kBlock, UINT8_MAX);
  std::ranges::transform(scores_, grades_.begin(), grade_of);
  uint8_t limit = 0;  // The least grade that lists enough errors.
  for (int step = 128; step > 0; step /= 2) {
    const auto below = static_cast<uint8_t>(limit + step - 1);
    if (count_up_to(grades_, below) < size) limit = static_cast<uint8_t>(below + 1);
  }
  limit = std::min(limit, kWorstGrade);
  graph_.errors.clear();
  for (uint32_t first = 0; first < grades_.size(); first += kBlock) {
    for_each_bit(bits_up_to(&grades_[first], limit),
                 [&](uint32_t bit) { graph_.errors.push_back(range_.begin + first + bit); });
  }
  graph_.connect(model_, model_.weights, syndrome);
  return graph_;
}

}  // namespace sinter_peel
