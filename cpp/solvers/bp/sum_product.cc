#include "solvers/bp/sum_product.h"

#include <functional>

namespace sinter_peel {
namespace {

using Values = SumProduct::Values;

// Short loops make the beliefs swing, so the later iterations are averaged.
constexpr int kIterations = 8, kAveraged = 4;

// Far enough from certainty that nothing overflows or divides by zero.
constexpr float kMaxBias = 1 - 1e-6f, kMaxOdds = 1e25f;

float bounded(float odds) { return std::min(kMaxOdds, odds) + 1 / kMaxOdds; }

// Turns odds into a bias, P(0) - P(1), and a bias into odds. With no logarithm or tanh, the
// result is the same on every machine.
float convert(float value) { return (1 - value) / (1 + value); }

// Compilers turn this into one vector operation.
template <typename Operation, typename... Arguments>
Values each(Operation operation, Arguments... arguments) {
  Values result;
  for (size_t shot = 0; shot < result.size(); ++shot) result[shot] = operation(arguments[shot]...);
  return result;
}

Values all(float value) {
  return each([&] { return value; });
}

}  // namespace

SumProduct::SumProduct(const ErrorTable& table) {
  table.detectors.transpose_into(table.num_detectors, errors_);
  reweigh(table.probabilities);
}

void SumProduct::reweigh(std::span<const double> probabilities) {
  prior_odds_.clear();
  for (double p : probabilities)
    prior_odds_.push_back(p < 1 ? bounded(static_cast<float>(p / (1 - p))) : kMaxOdds);
}

std::vector<Values> SumProduct::posteriors(const std::array<BitSet, kShots>& syndromes,
                                           Interrupt& interrupt) const {
  constexpr std::multiplies<float> times;
  std::vector<Values> odds(num_errors()), biases(num_errors()), result(num_errors());
  std::vector<Values> all_messages(errors_.items.size(), all(1));
  std::ranges::transform(prior_odds_, odds.begin(), all);
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    for (Detector d = 0; d < num_detectors(); ++d) {
      const Row errors = errors_[d];
      Values* messages = all_messages.data() + errors_.starts[d];
      interrupt.spend(8 * errors.size());
      Values before, after = all(1);
      for (size_t shot = 0; shot < kShots; ++shot) {
        before[shot] = syndromes[shot][d] ? -kMaxBias : kMaxBias;
      }
      for (size_t i = 0; i < errors.size(); ++i) {
        const Values others = each(std::divides<float>{}, odds[errors[i]], messages[i]);
        const Values bias = each(convert, others);
        odds[errors[i]] = others;
        biases[i] = bias;
        messages[i] = before;  // Parked here for the second pass.
        before = each(times, before, bias);
      }
      for (size_t i = errors.size(); i-- > 0;) {
        const Values message = each(convert, each(times, messages[i], after));
        after = each(times, after, biases[i]);
        odds[errors[i]] = each(bounded, each(times, odds[errors[i]], message));
        messages[i] = message;
      }
    }
    if (iteration < kIterations - kAveraged) continue;
    const auto add = [](float sum, float value) { return sum + value / (1 + value) / kAveraged; };
    for (size_t f = 0; f < odds.size(); ++f) result[f] = each(add, result[f], odds[f]);
  }
  return result;
}

}  // namespace sinter_peel
