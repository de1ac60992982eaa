#include <chrono>

#include "bindings/bindings.h"
#include "decoder/decoder.h"
#include "paper/peeler.h"

namespace sinter_peel {
namespace {

using paper::PeelMode;
using paper::PeelRule;

// Each row of `syndromes` lists detectors in any order, and one that comes twice cancels.
Array<bool> peel_each(const ErrorTable& table, PeelMode mode, PeelRule rule,
                      const SparseRows& syndromes) {
  check_errors(syndromes, table.num_detectors);
  return to_array(without_gil([&](Interrupt& interrupt) {
    paper::Peeler peeler(table.detectors, table.num_detectors);
    std::vector<bool> cleared;
    std::vector<Detector> fired;
    for (size_t row = 0; row < syndromes.size(); ++row) {
      fired.assign(syndromes[row].begin(), syndromes[row].end());
      cancel_pairs(fired);
      for (Detector detector : fired) interrupt.spend(1 + peeler.num_listed(detector));
      cleared.push_back(peeler.peel(fired, mode, rule));
    }
    return cleared;
  }));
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
  py::enum_<PeelMode>(module, "PeelMode")
      .value("SINGLE_PASS", PeelMode::kSinglePass)
      .value("QUEUE", PeelMode::kQueue)
      .value("BATCH", PeelMode::kBatch);
  py::enum_<PeelRule>(module, "PeelRule")
      .value("ALL", PeelRule::kAllPrivate)
      .value("ANY", PeelRule::kAnyPrivate);
  module.def("peel_each", &peel_each);
  module.def("time_each_shot", &time_each_shot);
}

}  // namespace sinter_peel
