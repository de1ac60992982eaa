#include "model/dem_parser.h"

#include <stdexcept>
#include <string>

#include "harness.h"

namespace sinter_peel::tests {
namespace {

constexpr std::string_view kModel =
    "error(0.125) D0 D1 ^ D1 D2 L1\n"
    "repeat[tag] 3 {\n"
    "    error[a b](1e-05) D0 D3\n"
    "    repeat 2 {\n"
    "        detector(1, 2.5) D1\n"
    "        shift_detectors(0, 1) 2\n"
    "    }\n"
    "}\n"
    "logical_observable L4";

TEST(a_model_is_unrolled) {
  Interrupt never;
  const ErrorTable table = parse_dem(kModel, never);
  CHECK(table.num_detectors == 12 && table.num_observables == 5);
  CHECK(table.detectors.items == std::vector<uint32_t>({0, 2, 0, 3, 4, 7, 8, 11}));
  CHECK(table.probabilities == std::vector<double>({0.125, 1e-5, 1e-5, 1e-5}));
}

TEST(mangled_text_gives_a_valid_table_or_is_refused) {
  constexpr std::string_view kScraps[] = {"\n",
                                          "}\n",
                                          "repeat 0 {\n",
                                          "repeat 99999999999 {\n",
                                          " ",
                                          "9",
                                          "999999999999",
                                          "(",
                                          ")",
                                          "[",
                                          "]",
                                          "^",
                                          "D",
                                          "L",
                                          "e-",
                                          ".",
                                          "\xff",
                                          "shift_detectors 4194300\n"};
  int num_accepted = 0, num_refused = 0;
  for (uint64_t seed = 0; seed < 20000; ++seed) {
    Random random{seed << 32};
    std::string text(kModel);
    for (uint32_t edits = 1 + random.below(3); edits > 0; --edits) {
      const size_t at = random.below(text.size() + 1), length = random.below(3);
      text.replace(at, length, kScraps[random.below(std::size(kScraps))]);
    }
    ErrorTable table;
    try {
      Interrupt never;
      table = parse_dem(text, never);
    } catch (const std::invalid_argument&) {
      ++num_refused;
      continue;
    }
    table.validate();
    ++num_accepted;
  }
  CHECK(num_accepted > 100 && num_refused > 100);
}

}  // namespace
}  // namespace sinter_peel::tests
