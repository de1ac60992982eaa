#include "decoder/decoder.h"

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

py::tuple predict(Decoder& decoder, const Array<uint8_t>& packed, bool with_confidence,
                  const std::optional<SparseArrays>& priors, const Pipeline::Watch* watch,
                  Solver last) {
  const Shots shots = view_shots(packed, decoder.num_detectors());
  const auto changes = priors ? view_changes(*priors, decoder, shots.count) : ChangesByShot{};
  const size_t width = (decoder.num_observables() + 7) / 8;
  Array<uint8_t> predictions({shots.count, width}), stages(packed.shape(0));
  std::optional<Array<double>> decibels;
  if (with_confidence) decibels.emplace(packed.shape(0));
  const Request request{.shots = shots,
                        .stages = reinterpret_cast<Stage*>(stages.mutable_data()),
                        .predictions = predictions.mutable_data(),
                        .decibels = decibels ? decibels->mutable_data() : nullptr,
                        .priors = priors ? &changes : nullptr,
                        .watch = watch,
                        .last = last};
  without_gil([&](Interrupt& interrupt) { decoder.decode(request, interrupt); });
  if (decibels) return py::make_tuple(predictions, stages, *decibels);
  return py::make_tuple(predictions, stages);
}

// What the estimate of risk saw of basis 0, each time that it had a valid correction. A state is a
// row of a shot's number and its correction's flips. It has, for each site, the witness, the odds
// of the rivals met, and the logs of the clues.
py::tuple watch(Decoder& decoder, const Array<uint8_t>& packed, bool with_confidence,
                uint8_t last) {
  const Setup& setup = decoder.setup();
  std::vector<uint64_t> states;
  std::vector<float> sites, last_risks(py::len(packed));
  Pipeline::Watch note;
  note.step = [&](const Shot& shot) {
    const BasisState& state = shot.states[0];
    if (!state.is_valid || std::exchange(last_risks[shot.number], state.risk()) == state.risk())
      return;
    states.insert(states.end(),
                  {shot.number, setup.bases[0].projection.low_observables(state.correction),
                   std::bit_cast<uint64_t>(double{state.risk()})});
    for (size_t i = 0; i + 1 < state.sites.size(); ++i) {
      const Site& site = state.sites[i];
      sites.push_back(static_cast<float>(site.witness));
      sites.push_back(site.rival_odds);
      const Clues terms = RiskModel::terms(site, state.sites[i + 1]);
      sites.insert(sites.end(), terms.begin(), terms.begin() + kNumClues);
    }
  };
  const py::tuple results = predict(decoder, packed, with_confidence, {}, &note, Solver{last});
  const size_t count = states.size() / 3, num_sites = setup.risks[0].num_slices() - 1;
  return py::make_tuple(Array<uint64_t>({count, size_t{3}}, states.data()),
                        Array<float>({count, num_sites, size_t{2 + kNumClues}}, sites.data()),
                        results[0]);
}

// The evidence on which basis 0's confidence rests, by shot, and the predictions. A row is 0 where
// the basis has no events, or no correction.
py::tuple show_evidence(Decoder& decoder, const Array<uint8_t>& packed) {
  std::vector<Evidence> rows(py::len(packed));
  Pipeline::Watch note;
  note.review = [&](const Shot& shot, const Evidence& evidence) {
    if (shot.states[0].is_valid) rows[shot.number] = evidence;
  };
  const py::tuple results = predict(decoder, packed, true, {}, &note, Solver::kNothing);
  return py::make_tuple(Array<float>({rows.size(), sizeof(Evidence) / sizeof(float)},
                                     reinterpret_cast<const float*>(rows.data())),
                        results[0]);
}

using Numbers = std::map<std::string, double>;

Tuning tuning_with(const Numbers& changes) {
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
      .def(
          "predict",
          [](Decoder& self, const Array<uint8_t>& shots, bool confidence,
             const std::optional<SparseArrays>& priors) {
            return predict(self, shots, confidence, priors, nullptr, Solver::kNothing);
          },
          "shots"_a, "confidence"_a = false, "priors"_a = py::none())
      .def("watch", &watch)
      .def("evidence", &show_evidence)
      .def_property_readonly("measures",
                             [](const Decoder& self) {
                               const auto [distance, noise, load, size, linked, brevity, rate] =
                                   self.setup().risks[0].measures();
                               return py::dict("distance"_a = distance, "noise"_a = noise,
                                               "load"_a = load, "size"_a = size,
                                               "linked"_a = linked, "brevity"_a = brevity,
                                               "rate"_a = rate);
                             })
      .def_property_readonly(
          "num_sites", [](const Decoder& self) { return self.setup().risks[0].num_slices() - 1; })
      .def_property_readonly(
          "failure_rate",
          [](const Decoder& self) {
            return self.setup().risks[0].failure_rate(self.setup().coupling.has_value());
          })
      .def("set_probabilities",
           [](Decoder& self, const Array<double>& probabilities) {
             const std::vector<double> copy = to_vector(probabilities);
             without_gil([&](Interrupt&) { self.set_probabilities(copy); });
           })
      .def("distance",
           [](const Decoder& self, size_t b) { return self.setup().bases.at(b).distance.errors; })
      .def_property_readonly("num_bases",
                             [](const Decoder& self) { return self.setup().bases.size(); })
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
