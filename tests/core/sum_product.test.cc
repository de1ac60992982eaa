#include "solvers/bp/sum_product.h"

#include "harness.h"

namespace sinter_peel::tests {
namespace {

TEST(posteriors_are_probabilities_for_any_model_and_syndrome) {
  for (uint64_t seed = 0; seed < 200; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = odd_table(random);
    std::array<BitSet, SumProduct::kShots> syndromes;
    for (BitSet& syndrome : syndromes) {
      syndrome = BitSet(table.num_detectors);
      for (Detector d = 0; d < table.num_detectors; ++d) {
        if (random.chance(0.3)) syndrome.set(d);
      }
    }
    Interrupt interrupt;
    for (const SumProduct::Values& chances : SumProduct(table).posteriors(syndromes, interrupt)) {
      for (float p : chances) CHECK(p >= 0 && p <= 1);
    }
  }
}

}  // namespace
}  // namespace sinter_peel::tests
