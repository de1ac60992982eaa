#pragma once

#include <array>
#include <map>
#include <vector>

#include "base/interrupt.h"
#include "base/prefetch.h"
#include "base/range.h"
#include "model/error_model.h"

namespace sinter_peel {

// Weighs all the errors on a detector against a set of detectors at once. For each neighbour of the
// detector it stores which of those errors have it, so the cost goes with the neighbours in the
// set.
class StarIndex {
 public:
  static constexpr size_t kMaxErrorSize = 24;  // A larger error counts as lying outside any set.
  static constexpr size_t kStarSize = 64;

  // For each error of a star: its detectors outside the set, less those inside. The centre is
  // inside.
  using Balances = std::array<int8_t, kStarSize>;

  // Very many errors on a detector would make the index huge, and peeling useless.
  static bool suits(const ErrorModel& model);

  StarIndex(const ErrorModel& model, Interrupt& interrupt);

  // Calls visit(errors, balances) for the errors on `centre`, up to kStarSize at a time.
  template <typename Visit>
  void scan(Detector centre, const BitSet& set, Visit visit) const {
    for (uint32_t next = centre; next != kNone;) {
      const Star& star = stars_[next];
      prefetch(edges_ + star.first_edge);
      prefetch(edges_ + star.first_edge + star.size / 2);
      prefetch(edges_ + star.first_edge + star.size - 1);
      visit(Row(edges_ + star.first_edge, star.size), balances(star, set));
      next = star.next;
    }
  }

  // A hint that a scan may follow.
  void expect(Detector centre) const { prefetch(words_.data() + stars_[centre].words_begin); }

 private:
  static constexpr size_t kMaxWords = kStarSize * (kMaxErrorSize - 1);

  // By a byte: a 2 in the byte of a word for each of its bits.
  static constexpr auto kTwos = [] {
    std::array<uint64_t, 256> words{};
    for (size_t bits = 0; bits < words.size(); ++bits) {
      for (size_t i = 0; i < 8; ++i) words[bits] |= uint64_t{(bits >> i) & 1} << (8 * i + 1);
    }
    return words;
  }();

  // The rounds of a circuit repeat, so sharing equal shapes keeps the index in cache.
  struct Star {
    uint32_t first_edge, size;  // In ErrorModel::errors.items.
    uint32_t words_begin, words_end;
    uint32_t shape;
    uint32_t next;  // The centre's next star, or kNone.
  };
  struct NeighbourWord {
    uint64_t neighbours;
    uint32_t word;          // Of a set of detectors.
    uint32_t first_member;  // Into members_.
  };
  struct Seen {
    std::map<std::vector<uint64_t>, uint32_t> members;
    std::map<Balances, uint32_t> shapes;
  };

  // Two flat loops, because a nested one mispredicts a branch for nearly every word.
  Balances balances(const Star& star, const BitSet& set) const {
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
    std::array<uint64_t, kStarSize / 8> result{};
    while (num_hit_words > 0) {
      const NeighbourWord& word = *hit_words[num_hit_words - 1];
      const uint64_t hit = hits[num_hit_words - 1];
      const uint64_t members =
          members_[word.first_member + count_bits(word.neighbours & ~hit & (hit - 1))];
      for (size_t i = 0; i < result.size(); ++i) result[i] += kTwos[(members >> (8 * i)) & 255];
      hits[num_hit_words - 1] = hit & (hit - 1);
      num_hit_words -= (hit & (hit - 1)) == 0;
    }
    Balances all = shapes_[star.shape];
    const auto less = std::bit_cast<Balances>(result);
    for (size_t i = 0; i < kStarSize; ++i) all[i] = static_cast<int8_t>(all[i] - less[i]);
    return all;
  }

  Star make_star(const ErrorModel& model, Detector centre, Range edges, Seen& seen);

  const Error* edges_;
  std::vector<Star> stars_;  // The first of each detector, and then the others.
  std::vector<NeighbourWord> words_;
  std::vector<uint64_t> members_;  // By star and neighbour: the errors that have the neighbour.
  std::vector<Balances> shapes_;   // For the set that holds just the centre.
};

}  // namespace sinter_peel
