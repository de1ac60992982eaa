#include "model/fault_table.h"

#include "bindings/bindings.h"
#include "model/basis_split.h"
#include "model/dem_parser.h"
#include "model/heralds.h"

namespace sinter_peel {

void bind_fault_table(py::module_& module) {
  using namespace py::literals;
  using Indices = const Array<uint32_t>&;
  using Table = const FaultTable&;

  py::class_<FaultTable, std::shared_ptr<FaultTable>>(module, "FaultTable")
      .def(py::init([](uint32_t num_detectors, uint32_t num_observables, Indices detector_starts,
                       Indices detectors, Indices observable_starts, Indices observables,
                       const Array<double>& probabilities) {
             FaultTable table{num_detectors,
                              num_observables,
                              {to_vector(detector_starts), to_vector(detectors)},
                              {to_vector(observable_starts), to_vector(observables)},
                              to_vector(probabilities)};
             table.validate();
             return table;
           }),
           "num_detectors"_a, "num_observables"_a, "detector_starts"_a, "detectors"_a,
           "observable_starts"_a, "observables"_a, "probabilities"_a)
      .def_static(
          "from_dem_text",
          [](std::string_view text) {
            return without_gil([&](Interrupt& interrupt) { return parse_dem(text, interrupt); });
          })
      .def("merged",
           [](Table table) {
             return without_gil([&](Interrupt& interrupt) { return table.merged(interrupt); });
           })
      .def("kinds",
           [](Table table) {
             return to_array(
                 without_gil([&](Interrupt& interrupt) { return table.kinds(interrupt); }));
           })
      .def("count_heralds",
           [](Table table) {
             return without_gil(
                 [&](Interrupt& interrupt) { return find_heralds(table, interrupt).size(); });
           })
      .def("split_bases",
           [](Table table) {
             return to_array(
                 without_gil([&](Interrupt& interrupt) { return split_bases(table, interrupt); }));
           })
      .def_readonly("num_detectors", &FaultTable::num_detectors)
      .def_readonly("num_observables", &FaultTable::num_observables)
      .def_property_readonly("num_faults", &FaultTable::num_faults)
      .def_property_readonly("detector_starts",
                             [](Table table) { return to_array(table.detectors.starts); })
      .def_property_readonly("detectors",
                             [](Table table) { return to_array(table.detectors.items); })
      .def_property_readonly("observable_starts",
                             [](Table table) { return to_array(table.observables.starts); })
      .def_property_readonly("observables",
                             [](Table table) { return to_array(table.observables.items); })
      .def_property_readonly("probabilities",
                             [](Table table) { return to_array(table.probabilities); });
}

}  // namespace sinter_peel
