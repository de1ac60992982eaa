#pragma once

#include <algorithm>

namespace sinter_peel {

// What a search learnt about its answer's rivals.
struct Findings {
  bool has_searched = false;
  double rival_odds = 0;  // The probability of the other classes that it met, over the answer's.
  int iterations = 0;     // Of its last round, which is long where few lanes settle.
  int rounds = 0;

  // For another stretch of the same shot.
  void add(const Findings& other) {
    has_searched |= other.has_searched;
    rival_odds += other.rival_odds;
    iterations = std::max(iterations, other.iterations);
    rounds = std::max(rounds, other.rounds);
  }
};

}  // namespace sinter_peel
