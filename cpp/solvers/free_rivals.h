#pragma once

#include <optional>

#include "base/elimination.h"
#include "model/error_model.h"

namespace sinter_peel {

// Adds up a correction's rivals in a shot that has free errors: those at about even odds, as erased
// qubits have, whether by their priors or by a herald that fired. Such a shot has far too many
// corrections of equal weight for a search to meet, but they make a linear space.
//
// The sum is over every rival that takes any free errors, drops any of the correction's, and adds
// at most two others.
class FreeRivals {
 public:
  FreeRivals(const ErrorModel& model, Row heralds);

  void note_new_weights() { is_weighed_ = false; }

  struct Sum {
    double odds;       // Of all those rivals, over the correction's class.
    double most_left;  // A bound on the odds of the others.
  };
  std::optional<Sum> add_up(Row correction, const BitSet& events, Interrupt& interrupt);

 private:
  // What is left of a set of detectors once pivots have cancelled all they can, as linear hashes.
  struct Image {
    uint64_t remainder = 0, label = 0;
    uint64_t dropped = 0;  // The correction's errors among those pivots.

    void operator^=(const Image& other) {
      remainder ^= other.remainder, label ^= other.label, dropped ^= other.dropped;
    }
    auto operator<=>(const Image&) const = default;
  };

  void weigh();
  int eliminate(Row correction, Interrupt& interrupt);
  Image image_of(const BitSet& reduced) const;
  Image modulo_free_labels(Image image) const;

  const ErrorModel& model_;
  BitSet is_herald_;
  bool has_heralds_ = false, is_weighed_ = false;
  std::vector<Error> even_, costly_;  // The possible errors with no herald, by their priors.
  double costly_odds_ = 0;
  std::vector<Error> free_, held_;  // Of the shot in hand. The second are the correction's others.
  std::vector<uint64_t> free_labels_;  // A basis of the classes that cost nothing, in echelon form.
  Elimination elimination_;
  BitSet reduced_;
  std::vector<Image> images_;  // By detector.
  std::vector<std::pair<Image, double>> terms_;
};

}  // namespace sinter_peel
