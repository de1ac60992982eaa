#include "solvers/swaps.h"

#include <array>
#include <utility>

namespace sinter_peel {

// Calls visit(subset, others, change, is_rival).
template <typename Visit>
void Swapper::replace(Row subset, Interrupt& interrupt, Visit visit) {
  // Any event of the subset will do.
  Row firsts;
  for (Error error : subset) {
    for (Detector d : model_.detectors[error]) is_odd_[d] ^= 1;
  }
  for (Error error : subset) {
    for (Detector d : model_.detectors[error]) {
      const Row own = model_.errors[d];
      if (std::exchange(is_odd_[d], uint8_t{0}) && (firsts.empty() || own.size() < firsts.size()))
        firsts = own;
    }
  }
  interrupt.spend(30 + firsts.size());
  low_weight_.for_each_like(subset, firsts, [&](Row others) {
    visit(subset, others, model_.weight_of(others) - model_.weight_of(subset),
          model_.label_of(others) != model_.label_of(subset));
  });
}

template <typename Visit>
void Swapper::for_each_swap(Row correction, int distance, Interrupt& interrupt, Visit visit) {
  const size_t size = correction.size(), most = static_cast<size_t>(tuning_.swap_subsets);
  if (size <= 2 || size > most) return;
  const size_t num_pairs = size * (size - 1) / 2, num_triples = num_pairs * (size - 2) / 3;
  const bool takes_pairs = distance <= 4 && num_pairs <= most;
  const bool takes_triples = distance <= 5 && size > 3 && num_pairs + num_triples <= most;
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < i && (takes_pairs || takes_triples); ++j) {
      if (takes_pairs) replace(std::array{correction[i], correction[j]}, interrupt, visit);
      for (size_t k = 0; k < j && takes_triples; ++k)
        replace(std::array{correction[i], correction[j], correction[k]}, interrupt, visit);
    }
  }
}

const SparseRows& Swapper::find(Row correction, int distance, Interrupt& interrupt) {
  swaps_.truncate(0);
  const auto keep = [&](Row subset, Row others, int64_t change, bool is_rival) {
    if (change >= (is_rival ? tuning_.close_call : 0)) return;
    swaps_.items.insert(swaps_.items.end(), subset.begin(), subset.end());
    swaps_.add_row(others);
  };
  for_each_swap(correction, distance, interrupt, keep);
  return swaps_;
}

double Swapper::add_up(Row correction, int distance, Interrupt& interrupt) {
  double odds = 0;
  for_each_swap(correction, distance, interrupt, [&](Row, Row, int64_t change, bool is_rival) {
    if (is_rival) odds += odds_of_weight(change);
  });
  return odds;
}

double Swapper::add_up_singles(Row correction, int distance, Interrupt& interrupt) {
  if (distance > 3) return 0;
  singles_.resize(model_.num_errors());
  double odds = 0;
  for (const Error& error : correction) {
    Single& own = singles_[error];
    if (own.edition != edition_) {
      double sum = 0;
      replace({&error, 1}, interrupt, [&](Row, Row, int64_t change, bool is_rival) {
        if (is_rival) sum += odds_of_weight(change);
      });
      own = {edition_, sum};
    }
    odds += own.odds;
  }
  return odds;
}

}  // namespace sinter_peel
