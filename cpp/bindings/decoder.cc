#include "decoder/decoder.h"

#include <pybind11/stl.h>

#include "bindings/bindings.h"
#include "solvers/kernels/dispatch.h"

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

// The rows of a CSR matrix: starts, columns and values.
using SparseArrays = std::tuple<Array<size_t>, Array<Error>, Array<double>>;

ChangesByShot view_changes(const SparseArrays& arrays, const Decoder& decoder, size_t num_shots) {
  const auto span_of = [](const auto& array) {
    return std::span(array.data(), static_cast<size_t>(array.size()));
  };
  const auto starts = span_of(std::get<0>(arrays));
  const Changes all{span_of(std::get<1>(arrays)), span_of(std::get<2>(arrays))};
  check_probabilities(all.probabilities, all.errors.size());
  const auto is_error = [&](Error error) { return error < decoder.num_errors(); };
  if (starts.size() != num_shots + 1 || !std::ranges::is_sorted(starts) ||
      starts.back() > all.errors.size() || !std::ranges::all_of(all.errors, is_error))
    throw std::invalid_argument("The changes need a row for each shot, of the table's errors.");
  return {starts.data(), all};
}

py::tuple predict(Decoder& decoder, const Array<uint8_t>& packed, bool with_evidence,
                  const std::optional<SparseArrays>& priors) {
  const Shots shots = view_shots(packed, decoder.num_detectors());
  const auto changes = priors ? view_changes(*priors, decoder, shots.count) : ChangesByShot{};
  const size_t width = (decoder.num_observables() + 7) / 8;
  Array<uint8_t> predictions({shots.count, width}), stages(packed.shape(0));
  std::optional<Array<double>> evidence;
  if (with_evidence) evidence.emplace(std::array{shots.count, sizeof(Evidence) / sizeof(double)});
  const Request request{
      .shots = shots,
      .stages = reinterpret_cast<Stage*>(stages.mutable_data()),
      .predictions = predictions.mutable_data(),
      .evidence = evidence ? reinterpret_cast<Evidence*>(evidence->mutable_data()) : nullptr,
      .priors = priors ? &changes : nullptr};
  without_gil([&](Interrupt& interrupt) { decoder.decode(request, interrupt); });
  if (evidence) return py::make_tuple(predictions, stages, *evidence);
  return py::make_tuple(predictions, stages);
}

using Numbers = std::map<std::string, double>;

Tuning tuning_with(const Numbers& changes) {
  Tuning tuning;
  size_t num_found = 0;
  for_each_number(tuning, [&]<typename T>(const char* name, T& member) {
    num_found += changes.count(name);
    if (changes.contains(name)) member = static_cast<T>(changes.at(name));
  });
  if (num_found < changes.size()) throw std::invalid_argument("The tuning has no such number.");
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

  module.def("tuned_numbers", [] {
    py::dict numbers;
    Tuning tuning;
    for_each_number(tuning, [&](const char* name, auto value) { numbers[name] = value; });
    return numbers;
  });

  py::class_<Decoder>(module, "Decoder")
      .def(py::init([](std::shared_ptr<ErrorTable> table, bool is_paper, bool defer, bool is_matrix,
                       double effort, int distance, const std::optional<Array<uint8_t>>& bases,
                       std::optional<Detector> horizon, const std::string& instruction_set,
                       const Numbers& tuning) {
             Options options{is_paper,
                             defer,
                             is_matrix,
                             effort,
                             distance,
                             bases ? to_vector(*bases) : std::vector<uint8_t>(),
                             horizon.value_or(kNone),
                             instruction_set,
                             tuning_with(tuning)};
             return without_gil([&](Interrupt& interrupt) {
               return std::make_unique<Decoder>(std::move(table), std::move(options), interrupt);
             });
           }),
           "table"_a.none(false), py::kw_only(), "is_paper"_a = false, "defer"_a = false,
           "is_matrix"_a = false, "effort"_a = 1.0, "distance"_a = 0, "bases"_a = py::none(),
           "horizon"_a = py::none(), "instruction_set"_a = "", "tuning"_a = Numbers())
      .def("predict", &predict, "shots"_a, "evidence"_a = false, "priors"_a = py::none())
      .def("set_probabilities",
           [](Decoder& self, const Array<double>& probabilities) {
             const std::vector<double> copy = to_vector(probabilities);
             without_gil([&](Interrupt&) { self.set_probabilities(copy); });
           })
      .def("distance",
           [](const Decoder& self, size_t b) { return self.setup().bases.at(b).distance.errors; })
      .def_property_readonly("num_bases",
                             [](const Decoder& self) { return self.setup().bases.size(); })
      .def("forget_shots", &Decoder::forget_shots)
      .def_property_readonly("work", &Decoder::work)
      .def("is_matched",
           [](const Decoder& self, size_t b) { return self.setup().bases.at(b).is_matched(); })
      .def_property_readonly("bases",
                             [](const Decoder& self) {
                               return to_array(self.setup().map->spread(self.setup().labels));
                             })
      .def_property_readonly("num_kept_detectors",
                             [](const Decoder& self) { return self.setup().labels.size(); })
      .def_property_readonly("num_heralds",
                             [](const Decoder& self) { return self.setup().heralds.size(); })
      .def_property_readonly("instruction_set", [](const Decoder& self) {
        return self.setup().arithmetic.kernel.name;
      });
}

}  // namespace sinter_peel
