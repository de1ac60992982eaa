#include "model/error_table.h"

#include "bindings/bindings.h"
#include "model/basis_split.h"
#include "model/dem_parser.h"
#include "model/detector_map.h"
#include "model/heralds.h"
#include "model/limits.h"
#include "model/pieces.h"
#include "model/usual.h"

namespace sinter_peel {
namespace {

std::vector<Detector> checked_detectors(const Array<uint32_t>& array, const ErrorTable& table) {
  const std::vector<Detector> detectors = to_vector(array);
  if (std::ranges::any_of(detectors, [&](Detector d) { return d >= table.num_detectors; }))
    throw std::invalid_argument("A herald must be one of the table's detectors.");
  return detectors;
}

py::object cut(const ErrorTable& table, const Array<uint8_t>& bases, const Array<uint32_t>& heralds,
               bool needs_both, double most_odd) {
  const std::vector<uint8_t> labels = checked_bases(bases, table);
  const std::vector<Detector> own = checked_detectors(heralds, table);
  std::optional<Pieces> pieces = without_gil([&](Interrupt& interrupt) {
    return cut_into_edges(table, labels, own, needs_both, most_odd, interrupt);
  });
  if (!pieces) return py::none();
  return py::make_tuple(std::move(pieces->table), to_array(pieces->owners), to_array(pieces->odd));
}

py::tuple map_shots(const DetectorMap& map, const Array<uint8_t>& packed) {
  const Shots shots = view_shots(packed, map.num_given());
  const size_t width = (map.kept().size() + 7) / 8;
  Array<uint8_t> mapped({shots.count, width});
  Array<bool> are_stray(packed.shape(0));
  uint8_t* out = mapped.mutable_data();
  bool* strays = are_stray.mutable_data();
  without_gil([&](Interrupt& interrupt) {
    for (size_t i = 0; i < shots.count; ++i) {
      interrupt.spend(shots.bytes_per_shot);
      strays[i] = !map.apply(shots.bytes + i * shots.bytes_per_shot, out + i * width);
    }
  });
  return py::make_tuple(mapped, are_stray);
}

void require_detectors(const ErrorTable& table, uint32_t count) {
  if (table.num_detectors != count)
    throw std::invalid_argument("The table needs " + std::to_string(count) + " detectors.");
}

void bind_detector_map(py::module_& module) {
  using Map = const DetectorMap&;
  py::class_<DetectorMap>(module, "DetectorMap")
      .def(py::init([](const ErrorTable& table, const ErrorTable& usual) {
        require_detectors(usual, table.num_detectors);
        return without_gil(
            [&](Interrupt& interrupt) { return DetectorMap(table, usual, interrupt); });
      }))
      .def("table",
           [](Map map, const ErrorTable& table) {
             require_detectors(table, map.num_given());
             return without_gil([&](Interrupt& interrupt) { return map.apply(table, interrupt); });
           })
      .def("shots", map_shots)
      .def_property_readonly("changes_nothing", &DetectorMap::changes_nothing)
      .def_property_readonly("kept", [](Map map) { return to_array(map.kept()); })
      .def_property_readonly("originals", [](Map map) { return to_array(map.originals()); });
}

}  // namespace

std::vector<uint8_t> checked_bases(const Array<uint8_t>& bases, const ErrorTable& table) {
  const std::vector<uint8_t> labels = to_vector(bases);
  if (labels.size() != table.num_detectors ||
      std::ranges::any_of(labels, [](uint8_t label) { return label > 1; })) {
    throw std::invalid_argument("`bases` needs a 0 or a 1 for each detector.");
  }
  return labels;
}

void bind_error_table(py::module_& module) {
  using namespace py::literals;
  using Indices = const Array<uint32_t>&;
  using Table = const ErrorTable&;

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
      .def("usual",
           [](Table table) {
             return without_gil([&](Interrupt& interrupt) { return usual_part(table, interrupt); });
           })
      .def("heralds",
           [](Table usual) {
             return to_array(
                 without_gil([&](Interrupt& interrupt) { return find_heralds(usual, interrupt); }));
           })
      .def("split_around",
           [](Table usual, Indices heralds) {
             const std::vector<Detector> own = checked_detectors(heralds, usual);
             return to_array(without_gil(
                 [&](Interrupt& interrupt) { return split_bases(usual, own, interrupt); }));
           })
      .def("cut_into_edges", cut)
      .def("split_bases",
           [](Table table) {
             return to_array(
                 without_gil([&](Interrupt& interrupt) { return split_bases(table, interrupt); }));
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
  bind_detector_map(module);
}

}  // namespace sinter_peel
