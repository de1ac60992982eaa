#pragma once

#include <array>
#include <map>
#include <vector>

#include "base/interrupt.h"
#include "model/fault_model.h"

namespace sinter_peel {

// How a star's faults overlap a set of detectors, leaving the star's centre aside. Bit i of each
// mask belongs to the star's fault i.
struct Overlap {
  // The number of each fault's detectors outside the set, one binary digit a mask.
  std::array<uint64_t, 4> digits;
  uint64_t touching;  // Faults with a detector inside the set.

  uint64_t none_outside() const { return ~digits[0] & at_most_one_outside(); }
  uint64_t at_most_one_outside() const { return ~(digits[1] | digits[2] | digits[3]); }
  uint64_t at_most_two_outside() const {
    return ~((digits[0] & digits[1]) | digits[2] | digits[3]);
  }
  uint32_t num_outside(uint32_t i) const {
    uint64_t count = 0;
    for (size_t digit = 0; digit < digits.size(); ++digit) {
      count |= ((digits[digit] >> i) & 1) << digit;
    }
    return static_cast<uint32_t>(count);
  }
};

// Up to 64 of the faults on one detector, the star's centre.
struct alignas(64) Star {
  std::array<uint64_t, 4> sizes;  // Overlap::digits for the empty set; 15 where there is no fault.
  uint32_t first_edge;            // Into FaultModel::faults.items.
  uint32_t words_begin, words_end;
  uint32_t next;  // The centre's next star, or kNone.
};

// Tests all the faults on a detector at once. For each neighbour of the detector it stores which
// of those faults have it, so the cost goes with the number of neighbours that fired.
class StarIndex {
 public:
  static constexpr size_t kMaxFaultSize = 15;  // For a place in a star.

  // Very many faults on a detector would make the index huge, and peeling useless.
  static bool suits(const FaultModel& model);

  StarIndex(const FaultModel& model, Interrupt& interrupt);

  // Calls visit(faults of the star, their overlap with `set`) for each star of `centre`.
  template <typename Visit>
  void scan(Detector centre, const BitSet& set, Visit visit) const {
    uint32_t next = first_stars_[centre];
    while (next != kNone) {
      const Star& star = stars_[next];
      visit(edges_ + star.first_edge, overlap(star, set));
      next = star.next;
    }
  }

  // The faults on `centre` that have too many detectors for a star. A scan never selects them.
  Row large_faults(Detector centre) const {
    return large_faults_.items.empty() ? Row() : large_faults_[centre];
  }

  // Ahead of scans of these detectors, which must all have faults.
  void prefetch_stars(Row centres) const;

 private:
  static constexpr size_t kMaxWords = 64 * (kMaxFaultSize - 1);
  using SeenMembers = std::map<std::vector<uint64_t>, uint32_t>;

  struct NeighbourWord {
    uint64_t neighbours;
    uint32_t word;          // Of a set of detectors.
    uint32_t first_member;  // Into members_.
  };

  // Two flat loops, because a nested one mispredicts a branch for nearly every word.
  Overlap overlap(const Star& star, const BitSet& set) const {
    std::array<uint64_t, kMaxWords + 1> hits;
    std::array<const NeighbourWord*, kMaxWords + 1> hit_words;
    size_t num_hit_words = 0;
    for (const NeighbourWord *word = words_.data() + star.words_begin,
                             *end = words_.data() + star.words_end;
         word != end; ++word) {
      hits[num_hit_words] = set.words[word->word] & word->neighbours;
      hit_words[num_hit_words] = word;
      num_hit_words += hits[num_hit_words] != 0;
    }
    Overlap result{star.sizes, 0};
    while (num_hit_words > 0) {
      const NeighbourWord& word = *hit_words[num_hit_words - 1];
      const uint64_t hit = hits[num_hit_words - 1];
      uint64_t borrow =
          members_[word.first_member + count_bits(word.neighbours & ~hit & (hit - 1))];
      result.touching |= borrow;
      for (uint64_t& digit : result.digits) {
        digit ^= borrow;
        borrow &= digit;
      }
      hits[num_hit_words - 1] = hit & (hit - 1);
      num_hit_words -= (hit & (hit - 1)) == 0;
    }
    return result;
  }

  Star make_star(const FaultModel& model, Detector centre, uint32_t first_edge, uint32_t end_edge,
                 SeenMembers& seen);

  const Fault* edges_;
  std::vector<uint32_t> first_stars_;
  SparseRows large_faults_;
  std::vector<Star> stars_;
  std::vector<NeighbourWord> words_;
  std::vector<uint64_t> members_;  // By star and neighbour: the faults that have the neighbour.
};

}  // namespace sinter_peel
