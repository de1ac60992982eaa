#include "model/error_table.h"

#include "bindings/bindings.h"
#include "model/dem_parser.h"
#include "model/limits.h"
#include "model/plan.h"

namespace sinter_peel {
void bind_error_table(py::module_& module) {
  using namespace py::literals;
  using Indices = const Array<uint32_t>&;
  using Table = const ErrorTable&;
  static constexpr auto plan_for = [](const std::shared_ptr<ErrorTable>& table) {
    return without_gil([&](Interrupt& interrupt) { return Plan(table, {}, true, {}, interrupt); });
  };

  module.def("check_limits", &check_limits, "detectors"_a = 0, "observables"_a = 0, "errors"_a = 0,
             "targets"_a = 0);
  py::class_<ErrorTable, std::shared_ptr<ErrorTable>>(module, "ErrorTable")
      .def(py::init([](uint32_t num_detectors, uint32_t num_observables, Indices detector_starts,
                       Indices detectors, Indices observable_starts, Indices observables,
                       const Array<double>& probabilities) {
             ErrorTable table{num_detectors,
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
      .def("kept_detectors",
           [](std::shared_ptr<ErrorTable> table) { return to_array(plan_for(table).map->kept()); })
      .def("split_bases",
           [](std::shared_ptr<ErrorTable> table) {
             const Plan plan = plan_for(table);
             return to_array(plan.map->spread(plan.labels));
           })
      .def_readonly("num_detectors", &ErrorTable::num_detectors)
      .def_readonly("num_observables", &ErrorTable::num_observables)
      .def_property_readonly("num_errors", &ErrorTable::num_errors)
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
