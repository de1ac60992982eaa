#include "bp/sum_product.h"

#include "bindings/bindings.h"

namespace sinter_peel {

void bind_sum_product(py::module_& module) {
  py::class_<SumProduct>(module, "SumProduct")
      .def(py::init<const FaultTable&>())
      .def("posteriors", [](const SumProduct& self, const Array<uint8_t>& events) {
        if (events.size() != static_cast<py::ssize_t>(self.num_detectors())) {
          throw std::invalid_argument("The events need a 0 or 1 for each detector.");
        }
        BitSet syndrome(self.num_detectors());
        for (Detector d = 0; d < self.num_detectors(); ++d) {
          if (events.data()[d] != 0) syndrome.set(d);
        }
        return to_array(without_gil(
            [&](Interrupt& interrupt) { return self.posteriors(syndrome, interrupt); }));
      });
}

}  // namespace sinter_peel
