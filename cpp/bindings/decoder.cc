#include "pipeline/decoder.h"

#include <pybind11/stl.h>

#include "bindings/bindings.h"
#include "solvers/bp/dispatch.h"

namespace sinter_peel {

Shots view_shots(const Array<uint8_t>& shots, uint32_t num_detectors) {
  const size_t width = (num_detectors + 7) / 8;
  if (shots.ndim() != 2 || static_cast<size_t>(shots.shape(1)) != width) {
    throw std::invalid_argument("Packed shots need the shape (shots, " + std::to_string(width) +
                                ").");
  }
  return {shots.data(), static_cast<size_t>(shots.shape(0)), width};
}

namespace {

py::tuple predict(Decoder& decoder, const Array<uint8_t>& packed, bool with_confidence) {
  const Shots shots = view_shots(packed, decoder.table().num_detectors);
  const size_t width = (decoder.table().num_observables + 7) / 8;
  Array<uint8_t> predictions({shots.count, width}), stages(packed.shape(0));
  std::optional<Array<double>> decibels;
  if (with_confidence) decibels.emplace(packed.shape(0));
  uint8_t* out = predictions.mutable_data();
  auto* stages_out = reinterpret_cast<Stage*>(stages.mutable_data());
  double* decibels_out = decibels ? decibels->mutable_data() : nullptr;
  without_gil([&](Interrupt& interrupt) {
    decoder.predict(shots, out, stages_out, decibels_out, interrupt);
  });
  if (decibels) return py::make_tuple(predictions, stages, *decibels);
  return py::make_tuple(predictions, stages);
}

using Changes = std::map<std::string, double>;

Tuning tuning_with(const Changes& changes) {
  Tuning tuning;
  for (const auto& [name, value] : changes) tuning.set(name, value);
  return tuning;
}

// On a tiny model, numpy.bincount takes half as long as the decoding.
void count_stages(const Array<uint8_t>& stages, const py::list& counts) {
  const uint8_t *begin = stages.data(), *end = begin + stages.size();
  for (uint8_t stage = 0; stage < kStageNames.size(); ++stage) {
    if (const auto count = std::count(begin, end, stage); count > 0) {
      counts[stage] = counts[stage].cast<int64_t>() + count;
    }
  }
}

}  // namespace

void bind_decoder(py::module_& module) {
  using namespace py::literals;

  module.attr("STAGES") = std::vector<std::string>(kStageNames.begin(), kStageNames.end());
  module.def("count_stages", count_stages);
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const Kernel* kernel : available_kernels()) names.emplace_back(kernel->name);
    return names;
  });

  module.def("fitted_numbers", [] {
    py::dict numbers;
    for (const auto& [name, value, is_whole, unit, reason] : Tuning().numbers()) {
      const py::object number = is_whole ? py::cast(static_cast<int>(value)) : py::cast(value);
      numbers[name.c_str()] = py::make_tuple(number, unit, reason);
    }
    return numbers;
  });

  py::enum_<Early>(module, "Early")
      .value("SKIP", Early::kSkip)
      .value("GREEDY", Early::kGreedy)
      .value("PAPER", Early::kPaper);

  py::class_<Decoder>(module, "Decoder")
      .def(py::init([](std::shared_ptr<FaultTable> table, Early early, bool defer, bool correlated,
                       int distance, const std::optional<Array<uint8_t>>& bases,
                       const std::string& instruction_set, const Changes& tuning) {
             Options options{early, defer,           correlated,         distance,
                             {},    instruction_set, tuning_with(tuning)};
             if (bases) options.bases = to_vector(*bases);
             return without_gil([&](Interrupt& interrupt) {
               return std::make_unique<Decoder>(std::move(table), std::move(options), interrupt);
             });
           }),
           "table"_a.none(false), py::kw_only(), "early"_a = Early::kGreedy, "defer"_a = false,
           "correlated"_a = false, "distance"_a = 0, "bases"_a = py::none(),
           "instruction_set"_a = "", "tuning"_a = Changes())
      .def("predict",
           [](Decoder& self, const Array<uint8_t>& shots) { return predict(self, shots, false); })
      .def("predict_with_confidence",
           [](Decoder& self, const Array<uint8_t>& shots) { return predict(self, shots, true); })
      .def("set_probabilities",
           [](Decoder& self, const Array<double>& probabilities) {
             const std::vector<double> copy = to_vector(probabilities);
             without_gil([&](Interrupt&) { self.set_probabilities(copy); });
           })
      .def("distance",
           [](const Decoder& self, size_t b) { return self.setup().bases.at(b).distance.faults; })
      .def_property_readonly("num_bases",
                             [](const Decoder& self) { return self.setup().bases.size(); })
      .def_property_readonly("work", &Decoder::work)
      .def_property_readonly("can_correct", &Decoder::can_correct)
      .def_property_readonly("instruction_set", [](const Decoder& self) {
        return self.setup().arithmetic.kernel.name;
      });
}

}  // namespace sinter_peel
