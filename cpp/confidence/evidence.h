#pragma once

namespace sinter_peel {

// What a review has learnt of a shot. The caller turns it into the odds against the prediction,
// by a calibration on the model's own shots. It is read as a row of doubles.
struct Evidence {
  // Of the rivals that no solver has met: the sum over the sites of doubt over agreement, before
  // the review and after it. Then the weight and the agreement of the site where that is most.
  double first_doubt = 0, doubt = 0, weight = 0, agreement = 0;
  double met_odds = 0;       // Of the rivals that were met.
  double is_overturned = 0;  // 1 if the review ended in another class than the prediction's.
  // These two need no calibration: a bound on the odds that the above stand for, and the odds of
  // the mistakes that they leave out.
  double most_odds = 0, known_odds = 0;

  bool operator==(const Evidence&) const = default;
};

// The odds of a mistake from two independent causes, which cancel if there is one observable.
inline double either_odds(double first, double second, bool can_cancel) {
  return can_cancel ? (first + second) / (1 + first * second) : first + second + first * second;
}

}  // namespace sinter_peel
