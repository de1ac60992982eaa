#include "solvers/low_weight.h"

#include <cstring>

#include "bindings/bindings.h"

namespace sinter_peel {
namespace {

// Correlated matching mistakes a few errors of two errors, and at low noise those set its rate.
// The table has at most 64 observables, and no error likelier than not.
struct WholeModel {
  WholeModel(const ErrorTable& table, Interrupt& interrupt)
      : projection(table, std::vector<uint8_t>(table.num_detectors), 0, interrupt) {}

  Projection projection;
  LowWeight low_weight{projection};
};

Array<uint8_t> review(const WholeModel& self, const Array<uint8_t>& packed,
                      const Array<uint8_t>& predictions) {
  Shots shots = view_shots(packed, self.projection.model().num_detectors());
  if (predictions.ndim() != 2 || predictions.shape(0) != packed.shape(0) ||
      predictions.shape(1) > 8) {
    throw std::invalid_argument("The predictions need a row of up to 8 bytes for each shot.");
  }
  const auto width = static_cast<size_t>(predictions.shape(1));
  Array<uint8_t> reviewed({shots.count, width}, predictions.data());
  uint8_t* row = reviewed.mutable_data();
  without_gil([&](Interrupt& interrupt) {
    BitSet none(self.projection.model().num_detectors()), syndrome;
    shots.expected = &none;
    for (size_t shot = 0; shot < shots.count; ++shot, row += width) {
      interrupt.spend(shots.bytes_per_shot + 1);
      if (!shots.read(shot, self.projection.model().covered, syndrome)) continue;
      uint64_t flips = 0;
      std::memcpy(&flips, row, width);
      flips = self.low_weight.check(syndrome, flips, interrupt);
      std::memcpy(row, &flips, width);
    }
  });
  return reviewed;
}

}  // namespace

void bind_small_errors(py::module_& module) {
  py::class_<WholeModel>(module, "SmallErrors")
      .def(py::init([](const ErrorTable& table) {
        return without_gil(
            [&](Interrupt& interrupt) { return std::make_unique<WholeModel>(table, interrupt); });
      }))
      .def("review", &review);
}

}  // namespace sinter_peel
