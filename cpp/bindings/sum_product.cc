#include "solvers/bp/sum_product.h"

#include "bindings/bindings.h"

namespace sinter_peel {
namespace {

// Errors by shots.
Array<float> posteriors(const SumProduct& self, const Array<uint8_t>& packed) {
  Shots shots = view_shots(packed, self.num_detectors());
  Array<float> result({self.num_errors(), shots.count});
  float* out = result.mutable_data();
  without_gil([&](Interrupt& interrupt) {
    BitSet none(self.num_detectors()), every = none;
    std::ranges::fill(every.words, ~uint64_t{0});
    shots.expected = &none;
    std::array<BitSet, SumProduct::kShots> syndromes;
    syndromes.fill(none);
    for (size_t first = 0; first < shots.count; first += syndromes.size()) {
      const size_t count = std::min(syndromes.size(), shots.count - first);
      for (size_t i = 0; i < count; ++i) shots.read(first + i, every, syndromes[i]);
      const std::vector<SumProduct::Values> chances = self.posteriors(syndromes, interrupt);
      for (size_t error = 0; error < chances.size(); ++error) {
        std::copy_n(chances[error].begin(), count, out + error * shots.count + first);
      }
    }
  });
  return result;
}

}  // namespace

void bind_sum_product(py::module_& module) {
  py::class_<SumProduct>(module, "SumProduct")
      .def(py::init<const ErrorTable&>())
      .def("posteriors", &posteriors);
}

}  // namespace sinter_peel
