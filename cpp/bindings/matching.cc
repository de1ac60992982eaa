#include <pybind11/stl.h>

#include "bindings/bindings.h"
#include "solvers/matching/matcher.h"

namespace sinter_peel {
namespace {

using Weights = std::optional<Array<float>>;

// Calls `work(shot, matcher, events)` for each shot, without the GIL.
template <typename Work>
void for_each_shot(const WeightedGraph& model, Shots shots, const Weights& weights, Work work) {
  const size_t num_edges = model.graph.num_edges();
  if (weights && (weights->ndim() != 2 || static_cast<size_t>(weights->shape(0)) != shots.count ||
                  static_cast<size_t>(weights->shape(1)) != num_edges)) {
    throw std::invalid_argument("The weights need the shape (shots, edges).");
  }
  const float* rows = weights ? weights->data() : nullptr;
  without_gil([&](Interrupt& interrupt) {
    Matcher matcher(model, interrupt);
    BitSet none(model.graph.num_detectors()), events;
    shots.expected = &none;
    for (size_t shot = 0; shot < shots.count; ++shot) {
      interrupt.spend(shots.bytes_per_shot + 1);
      shots.read(shot, model.covered, events);
      if (rows != nullptr) matcher.reweigh({rows + shot * num_edges, num_edges});
      work(shot, matcher, events);
    }
  });
}

Array<uint8_t> match(const WeightedGraph& self, const Array<uint8_t>& packed,
                     const Weights& weights) {
  const Shots shots = view_shots(packed, self.graph.num_detectors());
  const size_t width = self.graph.num_edges();
  Array<uint8_t> chosen({shots.count, width});
  uint8_t* rows = chosen.mutable_data();
  std::vector<Error> edges;
  for_each_shot(self, shots, weights, [&](size_t shot, Matcher& matcher, const BitSet& events) {
    edges.clear();
    matcher.match(events, edges);
    std::fill_n(rows + shot * width, width, uint8_t{0});
    for (Error edge : edges) rows[shot * width + edge] ^= 1;
  });
  return chosen;
}

Array<double> log_odds(const WeightedGraph& self, const Array<uint8_t>& packed,
                       const Array<uint8_t>& predictions, double sharpness,
                       const Weights& weights) {
  const Shots shots = view_shots(packed, self.graph.num_detectors());
  if (predictions.ndim() != 2 || predictions.shape(0) != packed.shape(0)) {
    throw std::invalid_argument("The predictions need a row for each shot.");
  }
  const auto width = static_cast<uint32_t>(predictions.shape(1));
  const uint8_t* flips = predictions.data();
  Array<double> result(packed.shape(0));
  double* out = result.mutable_data();
  for_each_shot(self, shots, weights, [&](size_t shot, Matcher& matcher, const BitSet& events) {
    Label label = 0;
    for (uint32_t byte = 0; byte < width; ++byte) {
      for_each_bit(flips[shot * width + byte],
                   [&](uint32_t bit) { label ^= label_of_observable(8 * byte + bit); });
    }
    out[shot] = matcher.log_odds(events, label, sharpness);
  });
  return result;
}

}  // namespace

void bind_matching(py::module_& module) {
  using namespace py::literals;

  py::class_<WeightedGraph>(module, "Matcher")
      .def(py::init([](const ErrorTable& edges, bool keeps_paths) {
             return without_gil([&](Interrupt& interrupt) {
               return std::make_unique<WeightedGraph>(edges, keeps_paths, interrupt);
             });
           }),
           "edges"_a, py::kw_only(), "keeps_paths"_a)
      .def("match", &match, "shots"_a, "weights"_a = py::none())
      .def("log_odds", &log_odds, "shots"_a, "predictions"_a, "sharpness"_a,
           "weights"_a = py::none());
}

}  // namespace sinter_peel
