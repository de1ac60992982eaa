#include "decoder/decoder.h"

#include <cmath>
#include <stdexcept>
#include <utility>

#include "model/basis_split.h"
#include "solvers/bp/dispatch.h"

namespace sinter_peel {
namespace {

void flip_packed(uint8_t* bytes, Row bits) {
  for (uint32_t bit : bits) bytes[bit / 8] ^= static_cast<uint8_t>(1 << (bit % 8));
}

// Rounding hides the last bits, in which mathematical libraries differ.
double decibels_of(double odds_against) {
  constexpr double kMaxDecibels = 200;
  const double decibels = std::round(-1000 * std::log10(odds_against)) / 100;
  return std::clamp(decibels, -kMaxDecibels, kMaxDecibels) + 0.0;
}

}  // namespace

Decoder::Decoder(std::shared_ptr<const ErrorTable> table, Options options, Interrupt& interrupt)
    : table_(std::move(table)),
      setup_{options, {choose_kernel(options.instruction_set), options.tuning.bp}},
      uncovered_(table_->num_detectors) {
  if (options.early == Early::kPaper && !options.defer)
    throw std::invalid_argument("The paper's stages need a decoder to defer to.");
  std::vector<uint8_t>& labels = setup_.options.bases;
  if (labels.empty()) labels = split_bases(*table_, interrupt);
  if (labels.size() != table_->num_detectors ||
      std::ranges::any_of(labels, [](uint8_t label) { return label > 1; })) {
    throw std::invalid_argument("`bases` needs a 0 or a 1 for each detector.");
  }
  if (std::ranges::any_of(options.heralds, [&](Detector d) { return d >= labels.size(); }))
    throw std::invalid_argument("A herald must be one of the table's detectors.");
  if (!options.owners.empty() &&
      (options.owners.size() != table_->num_errors() || !std::ranges::is_sorted(options.owners)))
    throw std::invalid_argument("`owners` needs a number for each fault, in ascending order.");
  setup_.has_one_observable = table_->num_observables == 1;
  auto& bases = setup_.bases;
  bases.emplace_back(*table_, labels, nullptr, options.distance, interrupt);
  if (std::ranges::count(labels, 1) > 0)
    bases.emplace_back(*table_, labels, &bases[0], options.distance, interrupt);
  for (Basis& basis : bases) {
    if (options.early != Early::kPaper && basis.traits.has_boundary)
      basis.strings = StringGraph::of(basis.projection, 2 * basis.traits.reach, interrupt);
  }
  for (const Basis& basis : bases)
    setup_.slice_width = std::max(setup_.slice_width, basis.traits.reach);
  for (const Basis& basis : bases)
    setup_.risks.emplace_back(basis, setup_.options.heralds, options.horizon, setup_.slice_width,
                              setup_.options.tuning);
  if (setup_.is_correlated()) couple(interrupt);
  for (Detector d = 0; d < table_->num_detectors; ++d) {
    if (!bases[labels[d]].model().covered[d]) uncovered_.set(d);
  }
  for (Error error = 0; error < table_->num_errors(); ++error) {
    if (table_->detectors[error].empty() && !table_->observables[error].empty())
      undetected_errors_.push_back(error);
  }
  note_expected_errors(table_->probabilities);
  double num_errors = 0;
  for (const Basis& basis : bases) {
    num_errors += basis.model().num_errors();
    for (Error error = 0; error < basis.model().num_errors(); ++error)
      share_without_original_ += basis.projection.original(error) == kNone;
  }
  share_without_original_ /= std::max(1.0, num_errors);
}

void Decoder::couple(Interrupt& interrupt) {
  setup_.coupling.emplace(
      *table_,
      std::array<const Projection*, 2>{&setup_.bases[0].projection, &setup_.bases[1].projection},
      interrupt);
  if (!probabilities_.empty()) setup_.coupling->reweigh(probabilities_);
}

double Decoder::undetected_odds(std::span<const double> probabilities) const {
  double odds = 0;
  for (Error error : undetected_errors_) {
    const double chance = chance_of_surprise(probabilities[error]);
    odds = either_odds(odds, chance / (1 - chance), setup_.has_one_observable);
  }
  return odds;
}

void Decoder::note_expected_errors(std::span<const double> probabilities) {
  expected_errors_.clear();
  expected_detectors_ = BitSet(table_->num_detectors);
  expected_prediction_.assign((table_->num_observables + 7) / 8, 0);
  undetected_odds_ = undetected_odds(probabilities);
  if (surely_within(probabilities, 0.5)) return;
  for (Error error = 0; error < table_->num_errors(); ++error) {
    if (probabilities[error] <= 0.5) continue;
    expected_errors_.push_back(error);
    for (Detector d : table_->detectors[error]) expected_detectors_.flip(d);
    flip_packed(expected_prediction_.data(), table_->observables[error]);
  }
}

void Decoder::set_probabilities(std::span<const double> probabilities) {
  check_probabilities(probabilities, table_->num_errors());
  const std::unique_lock lock(weights_mutex_);
  reweigh(probabilities);
  has_table_weights_ = false;
}

void Decoder::reweigh(std::span<const double> probabilities) {
  for (Basis& basis : setup_.bases) basis.reweigh(probabilities);
  for (RiskModel& risk : setup_.risks) risk.reweigh();
  ++setup_.edition;
  if (setup_.coupling) {
    setup_.coupling->reweigh(probabilities);
  } else if (setup_.bases.size() > 1) {
    probabilities_.assign(probabilities.begin(), probabilities.end());
  }
  note_expected_errors(probabilities);
}

// Calls write(shot, scratch) for each finished shot, once its stage is set. An exception drops the
// scratch, in whatever state the interrupted solver left it.
template <typename Write>
void Decoder::decode(Shots shots, Reweigher* priors, Goal goal, Stage* stages, Interrupt& interrupt,
                     Write write, const Pipeline::Watch* watch) {
  std::unique_lock lock(scratch_mutex_);
  if (goal.confidence && setup_.bases.size() > 1 && !setup_.coupling) couple(interrupt);
  if (idle_scratch_.empty()) idle_scratch_.push_back(std::make_unique<Scratch>(setup_));
  std::unique_ptr<Scratch> scratch = std::move(idle_scratch_.back());
  idle_scratch_.pop_back();
  lock.unlock();

  shots.expected = &expected_detectors_;
  const bool has_uncovered = uncovered_.any();
  const auto finish = [&](const Shot& shot) {
    const bool is_stray = has_uncovered && shots.read(shot.number, uncovered_, scratch->events);
    Stage stage = is_stray ? Stage::kUnsolved : Stage::kPeel;
    for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis) {
      const BasisState& state = shot.states[basis];
      const bool is_impossible = setup_.bases[basis].is_impossible(state.correction);
      stage = std::max(stage, is_impossible ? Stage::kUnsolved : state.stage);
    }
    stages[shot.number] = stage;
    write(shot, *scratch);
  };
  const size_t work_before = interrupt.work();
  scratch->pipeline.decode(shots, priors, goal, std::cref(finish), watch, interrupt);
  work_ += interrupt.work() - work_before;
  lock.lock();
  idle_scratch_.push_back(std::move(scratch));
}

void Decoder::predict(Shots shots, uint8_t* predictions, Stage* stages, double* decibels,
                      Interrupt& interrupt, const Pipeline::Watch* watch, Solver last) {
  const std::shared_lock lock(weights_mutex_);
  predict(shots, nullptr, {false, decibels != nullptr, last}, {predictions, stages, decibels},
          interrupt, watch);
}

void Decoder::predict(Shots shots, Reweigher* priors, Goal goal, Results results,
                      Interrupt& interrupt, const Pipeline::Watch* watch) {
  if (goal.confidence && setup_.options.defer)
    throw std::invalid_argument("A decoder that defers shots has no confidence.");
  const size_t width = (table_->num_observables + 7) / 8;
  const auto write = [&](const Shot& shot, const Scratch&) {
    uint8_t* prediction = results.predictions + shot.number * width;
    for (size_t i = 0; i < width; ++i) prediction[i] = expected_prediction_[i];
    for (Error error : shot.priors.inverted) flip_packed(prediction, table_->observables[error]);
    for (size_t basis = 0; basis < 2 && shot.needed[basis]; ++basis)
      setup_.bases[basis].projection.flip_observables(shot.states[basis].correction, prediction);
    if (!goal.confidence) return;
    const double unseen = priors ? undetected_odds(priors->probabilities) : undetected_odds_;
    const double odds = table_->observables.items.empty()
                            ? 0
                            : either_odds(shot.odds_against, unseen, setup_.has_one_observable);
    results.decibels[shot.number] =
        decibels_of(results.stages[shot.number] == Stage::kUnsolved ? 1 : odds);
  };
  decode(shots, priors, goal, results.stages, interrupt, write, watch);
}

// An overlay costs several times as much for each change as weighing the whole model does for each
// error. Its shot also shares the lanes' unit of weight, which suits only a model like the table's.
void Decoder::predict(Shots shots, ChangesByShot changes, uint8_t* predictions, Stage* stages,
                      double* decibels, Interrupt& interrupt) {
  constexpr size_t kErrorsPerChange = 8;
  const std::unique_lock lock(weights_mutex_);
  if (!std::exchange(has_table_weights_, true)) reweigh(table_->probabilities);
  if (!reweigher_) reweigher_.emplace(*table_, setup_, interrupt);
  const Goal goal{
      .corrections = false, .confidence = decibels != nullptr, .matches = setup_.options.defer};
  const auto run = [&](size_t first, size_t count, const size_t* starts) {
    reweigher_->changes = {starts, changes.all};
    predict({shots.bytes + first * shots.bytes_per_shot, count, shots.bytes_per_shot}, &*reweigher_,
            goal,
            {predictions + first * expected_prediction_.size(), stages + first,
             decibels ? decibels + first : nullptr},
            interrupt, nullptr);
  };
  const auto has_few = [&](size_t shot) {
    return changes[shot].errors.size() * kErrorsPerChange <= table_->num_errors();
  };
  std::vector<double>& probabilities = reweigher_->probabilities;
  bool is_reweighed = false;
  const auto restore = [&] {
    if (std::exchange(is_reweighed, false)) reweigh(probabilities = table_->probabilities);
  };
  try {
    for (size_t first = 0, end = 0; first < shots.count; first = end) {
      while (end < shots.count && has_few(end)) ++end;
      if (end > first) {
        restore();
        run(first, end - first, changes.starts + first);
        continue;
      }
      is_reweighed = true;
      probabilities = table_->probabilities;
      reweigher_->for_each_change(changes[first], [&](Error f, double p) { probabilities[f] = p; });
      reweigh(probabilities);
      interrupt.spend(probabilities.size());
      constexpr size_t kNoChanges[] = {0, 0};
      run(end++, 1, kNoChanges);
    }
  } catch (...) {
    restore();
    throw;
  }
  restore();
}

void Decoder::correct(Shots shots, uint8_t* corrections, Stage* stages, Interrupt& interrupt) {
  const std::shared_lock lock(weights_mutex_);
  const Goal goal{true, false};
  const size_t width = table_->num_errors();
  decode(shots, nullptr, goal, stages, interrupt, [&](const Shot& shot, Scratch& scratch) {
    uint8_t* correction = corrections + shot.number * width;
    std::fill_n(correction, width, uint8_t{0});
    for (Error error : expected_errors_) correction[error] = 1;
    const auto flip = [&](size_t basis, Error error) {
      if (const Error original = setup_.bases[basis].projection.original(error);
          original != kNone) {
        correction[original] ^= 1;
      } else {
        stages[shot.number] = std::max(stages[shot.number], Stage::kUnsolved);
      }
    };
    for (size_t basis = 0; basis < setup_.bases.size(); ++basis) {
      for (Error error : shot.states[basis].correction) flip(basis, error);
    }
    if (!setup_.is_correlated()) return;
    // One Y error in place of its X and Z halves.
    if (!scratch.pairing) scratch.pairing.emplace(*setup_.coupling);
    scratch.pairing->pair_up(shot.corrections());
    for (uint32_t number : scratch.pairing->links()) {
      const Coupling::Link& both = setup_.coupling->links[number];
      for (size_t basis = 0; basis < 2; ++basis) flip(basis, both.halves[basis]);
      correction[both.original] ^= 1;
    }
  });
}

}  // namespace sinter_peel
