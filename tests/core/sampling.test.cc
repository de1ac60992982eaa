#include <cmath>

#include "harness.h"
#include "sampling/chains.h"

namespace sinter_peel::tests {
namespace {

constexpr RandomBits::Seed kSeed{1, 2, 3, 4};

bool is_near(double count, double expected) {
  return std::abs(count - expected) <= 5 * std::sqrt(expected);
}

TEST(poisson_counts_have_their_mean_and_variance) {
  RandomBits random(kSeed);
  for (double mean : {0.0, 0.3, 1.0, 17.5, 5000.0}) {
    const Poisson poisson(mean);
    double sum = 0, squares = 0;
    for (int i = 0; i < 50000; ++i) {
      const double count = poisson.draw(random);
      sum += count;
      squares += (count - mean) * (count - mean);
    }
    CHECK(is_near(sum, 50000 * mean));
    CHECK(std::abs(squares / 50000 - mean) <= 0.06 * mean);
  }
  CHECK(Poisson(1e-300, true).draw(random) == 1);
}

TEST(an_alias_table_follows_its_weights) {
  RandomBits random(kSeed);
  const std::vector<double> weights{0, 5, 0.01, 1, 0, 3.99};
  const AliasTable table(weights);
  std::vector<double> counts(weights.size());
  for (int i = 0; i < 200000; ++i) ++counts.at(table.pick(random.next()));
  for (size_t i = 0; i < weights.size(); ++i) CHECK(is_near(counts[i], 20000 * weights[i]));
}

// If every set fails, chains in detailed balance must keep each error's own rate.
TEST(chains_keep_the_noise_as_it_is) {
  Random tables{7};
  Interrupt interrupt;
  RandomBits random(kSeed);
  const auto table = std::make_shared<ErrorTable>(layered_table(tables, 8, 0.05));
  const Noise usual(table);
  std::vector<double> rates = usual.rates();
  for (double& rate : rates) rate *= 3 / usual.total_rate();
  rates[5] = 2;  // A coin, which moves treat apart.
  const auto noise = std::make_shared<Noise>(table, rates);
  constexpr size_t kChains = 20000;
  Chains chains(std::make_shared<Moves>(noise), 30, kSeed);
  chains.start(noise->draw(kChains, false, random, interrupt));
  const auto all_fail = std::make_unique<bool[]>(kChains);
  std::fill_n(all_fail.get(), kChains, true);
  while (const size_t asked = chains.advance(interrupt).size()) {
    chains.answer({all_fail.get(), asked});
  }
  std::vector<double> counts(table->num_errors());
  for (Error error : chains.sets().items) ++counts[error];
  for (Error f = 0; f < counts.size(); ++f) {
    CHECK(is_near(counts[f], kChains * rates[f]));
  }
}

TEST(odd_tables_give_the_events_of_their_errors) {
  Random tables{8};
  Interrupt interrupt;
  RandomBits random(kSeed);
  for (int round = 0; round < 200; ++round) {
    const auto table = std::make_shared<ErrorTable>(odd_table(tables));
    const auto noise = std::make_shared<Noise>(table);
    Chains chains(std::make_shared<Moves>(noise), 20, kSeed);
    chains.start(noise->draw(1, false, random, interrupt));
    const bool fails = true;
    while (chains.advance(interrupt).size() > 0) chains.answer({&fails, 1});
    const ErrorSets sets = chains.sets();
    std::vector<uint8_t> events(noise->event_bytes()), flips(noise->flip_bytes()), happened;
    noise->write(sets, events.data(), flips.data(), interrupt);
    for (double p : table->probabilities) happened.push_back(p > 0.5);
    for (Error error : sets.items) happened[error] ^= 1;
    CHECK(events == events_of(*table, happened.data()));
  }
}

}  // namespace
}  // namespace sinter_peel::tests
