#include <pybind11/stl.h>

#include <chrono>

#include "bindings/bindings.h"
#include "decoder/decoder.h"
#include "paper/cluster_series.h"
#include "paper/collisions.h"

namespace sinter_peel {
namespace {

using paper::ErrorGraph;
using paper::PeelMode;
using paper::PeelRule;
using paper::SetPeeler;

// Runs `work(peeler, interrupt)` without the GIL.
template <typename Work>
auto with_peeler(const ErrorGraph& graph, PeelMode mode, PeelRule rule, Work work) {
  return without_gil([&](Interrupt& interrupt) {
    SetPeeler peeler(graph, mode, rule, interrupt);
    return work(peeler, interrupt);
  });
}

Array<bool> clears(const ErrorGraph& graph, PeelMode mode, PeelRule rule,
                   const Array<uint8_t>& packed) {
  Shots shots = view_shots(packed, graph.num_detectors());
  Array<bool> cleared(packed.shape(0));
  bool* out = cleared.mutable_data();
  with_peeler(graph, mode, rule, [&](SetPeeler& peeler, Interrupt& interrupt) {
    BitSet none(graph.num_detectors()), all = none, syndrome;
    for (Detector detector = 0; detector < graph.num_detectors(); ++detector) all.set(detector);
    shots.expected = &none;
    std::vector<Detector> fired;
    for (size_t shot = 0; shot < shots.count; ++shot) {
      interrupt.spend(shots.bytes_per_shot);
      shots.read(shot, all, syndrome);
      fired.clear();
      syndrome.for_each([&](Detector detector) { fired.push_back(detector); });
      out[shot] = peeler.clears_syndrome(fired);
    }
  });
  return cleared;
}

// Bit f of a subset's index says whether it holds error f.
Array<bool> clears_subsets(const ErrorGraph& graph, PeelMode mode, PeelRule rule) {
  if (graph.num_errors() > 24) throw std::invalid_argument("Too many faults to try every subset.");
  const size_t num_subsets = size_t{1} << graph.num_errors();
  Array<bool> cleared(static_cast<py::ssize_t>(num_subsets));
  bool* out = cleared.mutable_data();
  with_peeler(graph, mode, rule, [&](SetPeeler& peeler, Interrupt&) {
    std::vector<Error> errors;
    for (size_t subset = 0; subset < num_subsets; ++subset) {
      errors.clear();
      for_each_bit(subset, [&](Error error) { errors.push_back(error); });
      out[subset] = peeler.clears(errors);
    }
  });
  return cleared;
}

auto count_collisions(const ErrorGraph& graph, PeelMode mode, PeelRule rule, double share_to_try) {
  return with_peeler(graph, mode, rule, [&](SetPeeler& peeler, Interrupt& interrupt) {
    const auto counts = paper::count_collisions(graph, peeler, share_to_try, interrupt);
    return std::tuple{counts.pairs, counts.tried, counts.cleared};
  });
}

auto cluster_series(const ErrorGraph& graph, PeelMode mode, PeelRule rule,
                    const Array<double>& rates, uint32_t num_points) {
  const std::vector<double> copy = to_vector(rates);
  if (copy.size() != graph.num_errors()) throw std::invalid_argument("Need a rate for each fault.");
  return with_peeler(graph, mode, rule, [&](SetPeeler& peeler, Interrupt&) {
    return paper::cluster_series(graph, peeler, copy, num_points);
  });
}

// The seconds from each packed shot to its prediction, decoded alone, and the stage that finished
// it. Each time includes one reading of the clock.
py::tuple time_each_shot(Decoder& decoder, const Array<uint8_t>& packed) {
  using Clock = std::chrono::steady_clock;
  const Shots shots = view_shots(packed, decoder.num_detectors());
  std::vector<double> seconds(shots.count);
  std::vector<uint8_t> stages(shots.count), prediction(decoder.num_observables() / 8 + 1);
  without_gil([&](Interrupt& interrupt) {
    for (size_t shot = 0; shot < shots.count; ++shot) {
      const Shots alone{shots.bytes + shot * shots.bytes_per_shot, 1, shots.bytes_per_shot};
      Stage stage{};
      const auto start = Clock::now();
      decoder.decode({alone, &stage, prediction.data()}, interrupt);
      seconds[shot] = std::chrono::duration<double>(Clock::now() - start).count();
      stages[shot] = static_cast<uint8_t>(stage);
    }
  });
  return py::make_tuple(to_array(seconds), to_array(stages));
}

}  // namespace

void bind_paper(py::module_& module) {
  using namespace py::literals;
  using Graph = const ErrorGraph&;

  py::enum_<PeelMode>(module, "PeelMode")
      .value("SINGLE_PASS", PeelMode::kSinglePass)
      .value("QUEUE", PeelMode::kQueue)
      .value("BATCH", PeelMode::kBatch);
  py::enum_<PeelRule>(module, "PeelRule")
      .value("ALL", PeelRule::kAllPrivate)
      .value("ANY", PeelRule::kAnyPrivate);

  py::class_<ErrorGraph>(module, "FaultGraph")
      .def(py::init([](const ErrorTable& table) {
        return without_gil([&](Interrupt& interrupt) { return ErrorGraph(table, interrupt); });
      }))
      .def("clears", &clears)
      .def("clears_subsets", &clears_subsets)
      .def("count_collisions", &count_collisions, "mode"_a, "rule"_a, "share_to_try"_a)
      .def("cluster_series", &cluster_series)
      .def_property_readonly("num_detectors", &ErrorGraph::num_detectors)
      .def_property_readonly("num_faults", &ErrorGraph::num_errors)
      .def_property_readonly("detectors",
                             [](Graph graph) { return to_array(graph.detectors.items); })
      .def_property_readonly("probabilities",
                             [](Graph graph) { return to_array(graph.probabilities); });

  module.def("time_each_shot", &time_each_shot);
}

}  // namespace sinter_peel
