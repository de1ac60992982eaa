#include "decoder/decoder.h"

#include <stdexcept>

#include "bp/dispatch.h"
#include "confidence/judge.h"
#include "correlated/correlator.h"
#include "model/basis_split.h"

namespace sinter_peel {
namespace {

void flip_packed(uint8_t* bytes, Row bits) {
  for (uint32_t bit : bits) bytes[bit / 8] ^= static_cast<uint8_t>(1 << (bit % 8));
}

using Answers = std::array<Row, 2>;

template <typename Sink, typename... Arguments, typename Finish>
auto sink_to(Finish finish) {
  struct Adapter final : Sink {
    explicit Adapter(Finish function) : call(function) {}
    void finish(size_t shot, Arguments... arguments) override { call(shot, arguments...); }
    Finish call;
  };
  return Adapter(finish);
}

}  // namespace

struct Decoder::Scratch {
  std::deque<Cascade> cascades;  // By basis.
  std::optional<Correlator> correlator;
  std::optional<Pairing> pairing;
  std::optional<Judge> judge;
  BitSet events;
};

Decoder::~Decoder() = default;

Decoder::Decoder(std::shared_ptr<const FaultTable> table, Options options, Interrupt& interrupt)
    : table_(std::move(table)),
      options_(std::move(options)),
      kernel_(choose_kernel(options_.instruction_set)),
      uncovered_(table_->num_detectors) {
  std::vector<uint8_t>& labels = options_.bases;
  if (labels.empty()) labels = split_bases(*table_, interrupt);
  if (labels.size() != table_->num_detectors ||
      std::ranges::any_of(labels, [](uint8_t label) { return label > 1; })) {
    throw std::invalid_argument("`bases` needs a 0 or a 1 for each detector.");
  }
  bases_.emplace_back(*table_, options_, nullptr, interrupt);
  if (std::ranges::count(labels, 1) > 0) {
    bases_.emplace_back(*table_, options_, &bases_[0], interrupt);
    is_correlated_ = options_.correlated && !options_.defer;
    if (is_correlated_) couple(interrupt);
  }
  for (Detector d = 0; d < table_->num_detectors; ++d) {
    if (!bases_[labels[d]].model().covered[d]) uncovered_.set(d);
  }
  for (Fault fault = 0; fault < table_->num_faults(); ++fault) {
    if (table_->detectors[fault].empty() && !table_->observables[fault].empty())
      undetected_faults_.push_back(fault);
  }
  note_expected_faults(table_->probabilities);
}

void Decoder::couple(Interrupt& interrupt) {
  coupling_.emplace(*table_,
                    std::array<const Projection*, 2>{&bases_[0].projection, &bases_[1].projection},
                    interrupt);
  if (!probabilities_.empty()) coupling_->reweigh(probabilities_);
}

void Decoder::note_expected_faults(std::span<const double> probabilities) {
  expected_faults_.clear();
  expected_detectors_ = BitSet(table_->num_detectors);
  expected_prediction_.assign((table_->num_observables + 7) / 8, 0);
  if (surely_within(probabilities, 0.5)) return;
  undetected_odds_ = 0;
  for (Fault fault : undetected_faults_) {
    const double chance = chance_of_surprise(probabilities[fault]);
    undetected_odds_ += chance / (1 - chance);
  }
  for (Fault fault = 0; fault < table_->num_faults(); ++fault) {
    if (probabilities[fault] <= 0.5) continue;
    expected_faults_.push_back(fault);
    for (Detector d : table_->detectors[fault]) expected_detectors_.flip(d);
    flip_packed(expected_prediction_.data(), table_->observables[fault]);
  }
}

void Decoder::set_probabilities(std::span<const double> probabilities) {
  check_probabilities(probabilities, table_->num_faults());
  const std::unique_lock lock(weights_mutex_);
  for (Basis& basis : bases_) basis.reweigh(probabilities);
  if (coupling_) {
    coupling_->reweigh(probabilities);
  } else if (bases_.size() > 1) {
    probabilities_.assign(probabilities.begin(), probabilities.end());
  }
  note_expected_faults(probabilities);
}

bool Decoder::can_correct() const {
  for (const Basis& basis : bases_) {
    for (Fault fault = 0; fault < basis.model().num_faults(); ++fault) {
      if (basis.projection.original(fault) == kNone) return false;
    }
  }
  return true;
}

std::unique_ptr<Decoder::Scratch> Decoder::borrow_scratch() {
  const std::lock_guard lock(scratch_mutex_);
  if (idle_scratch_.empty()) {
    auto scratch = std::make_unique<Scratch>();
    for (const Basis& basis : bases_) scratch->cascades.emplace_back(basis, options_, kernel_);
    if (is_correlated_) {
      scratch->correlator.emplace(std::array<const Basis*, 2>{&bases_[0], &bases_[1]}, *coupling_,
                                  kernel_);
      scratch->pairing.emplace(*coupling_);
    }
    return scratch;
  }
  std::unique_ptr<Scratch> scratch = std::move(idle_scratch_.back());
  idle_scratch_.pop_back();
  return scratch;
}

// An exception drops the scratch, in whatever state the interrupted stage left it.
template <typename Write, typename Link>
void Decoder::decode(Shots shots, bool all_bases, Stage* stages, double* odds_against,
                     Interrupt& interrupt, Write write, Link link) {
  std::unique_ptr<Scratch> scratch = borrow_scratch();
  if (odds_against && !scratch->judge) {
    scratch->judge.emplace(bases_, coupling_ ? &*coupling_ : nullptr, is_correlated_, kernel_);
  }
  Judge* const judge = odds_against ? &*scratch->judge : nullptr;
  if (judge) judge->reset(shots.count);
  shots.expected = &expected_detectors_;
  std::fill_n(stages, shots.count, Stage::kPeel);
  if (uncovered_.any()) {
    for (size_t shot = 0; shot < shots.count; ++shot) {
      if (shots.read(shot, uncovered_, scratch->events)) stages[shot] = Stage::kUnsolved;
    }
  }
  const std::array needed{
      true, bases_.size() > 1 && (all_bases || bases_[1].projection.flips_observables())};
  const auto record = [&](size_t shot, Stage stage, size_t basis, Row answer) {
    if (bases_[basis].is_impossible(answer)) stage = Stage::kUnsolved;
    stages[shot] = std::max(stages[shot], stage);
    write(shot, bases_[basis].projection, answer);
  };
  if (is_correlated_) {
    auto sink = sink_to<JointSink, const JointVerdict&>([&](size_t shot,
                                                            const JointVerdict& verdict) {
      for (size_t basis = 0; basis < 2; ++basis) {
        if (needed[basis]) record(shot, verdict.stage, basis, verdict.answers[basis]);
      }
      link(shot, verdict.answers, *scratch);
      for (size_t basis = 0; judge && basis < (verdict.has_both ? 2 : 1); ++basis) {
        judge->note(
            shot, basis,
            {verdict.stage, verdict.answers[basis], verdict.doubts[basis], {}, verdict.findings});
      }
    });
    sink.weighs_rivals = judge != nullptr;
    scratch->correlator->decode(shots, scratch->cascades, needed, sink, interrupt);
  } else {
    for (size_t basis = 0; basis < 2 && needed[basis]; ++basis) {
      auto sink = sink_to<AnswerSink, const Verdict&>([&](size_t shot, const Verdict& verdict) {
        record(shot, verdict.stage, basis, verdict.answer);
        if (judge) judge->note(shot, basis, verdict);
      });
      sink.weighs_rivals = judge != nullptr;
      scratch->cascades[basis].decode(shots, Cascade::Role::kFinal, sink, interrupt);
    }
  }
  if (judge) judge->weigh(shots, scratch->cascades, needed, odds_against, interrupt);
  const std::lock_guard lock(scratch_mutex_);
  idle_scratch_.push_back(std::move(scratch));
}

void Decoder::predict(Shots shots, uint8_t* predictions, Stage* stages, Interrupt& interrupt) {
  const std::shared_lock lock(weights_mutex_);
  write_predictions(shots, predictions, stages, nullptr, interrupt);
}

void Decoder::predict_with_confidence(Shots shots, uint8_t* predictions, Stage* stages,
                                      double* decibels, Interrupt& interrupt) {
  if (options_.defer) throw std::invalid_argument("A decoder that defers shots has no confidence.");
  const std::shared_lock lock(weights_mutex_);
  if (bases_.size() > 1) {
    const std::lock_guard only_one(scratch_mutex_);
    if (!coupling_) couple(interrupt);
  }
  for (size_t first = 0; first < shots.count; first += kShotsAtOnce) {
    write_predictions(shots.run(first, kShotsAtOnce),
                      predictions + first * expected_prediction_.size(), stages + first,
                      decibels + first, interrupt);
  }
  for (size_t shot = 0; shot < shots.count; ++shot) {
    const double odds = table_->observables.items.empty() ? 0 : decibels[shot] + undetected_odds_;
    decibels[shot] = stages[shot] == Stage::kUnsolved ? 0 : decibels_of(odds);
  }
}

void Decoder::write_predictions(Shots shots, uint8_t* predictions, Stage* stages,
                                double* odds_against, Interrupt& interrupt) {
  const size_t width = expected_prediction_.size();
  for (size_t shot = 0; shot < shots.count; ++shot) {
    std::ranges::copy(expected_prediction_, predictions + shot * width);
  }
  const auto write = [&](size_t shot, const Projection& from, Row answer) {
    uint8_t* prediction = predictions + shot * width;
    if (width > sizeof(uint64_t)) {
      for (Fault fault : answer) flip_packed(prediction, from.observables(fault));
      return;
    }
    uint64_t flips = 0;
    for (Fault fault : answer) flips ^= from.low_observables(fault);
    for (size_t i = 0; i < width; ++i) prediction[i] ^= static_cast<uint8_t>(flips >> (8 * i));
  };
  decode(shots, false, stages, odds_against, interrupt, write, [](size_t, Answers, Scratch&) {});
}

void Decoder::correct(Shots shots, uint8_t* corrections, Stage* stages, Interrupt& interrupt) {
  const std::shared_lock lock(weights_mutex_);
  const size_t width = table_->num_faults();
  std::fill_n(corrections, shots.count * width, uint8_t{0});
  for (size_t shot = 0; shot < shots.count; ++shot) {
    for (Fault fault : expected_faults_) corrections[shot * width + fault] = 1;
  }
  const auto write = [&](size_t shot, const Projection& from, Row answer) {
    for (Fault fault : answer) {
      if (from.original(fault) == kNone) {
        stages[shot] = std::max(stages[shot], Stage::kUnsolved);
      } else {
        corrections[shot * width + from.original(fault)] ^= 1;
      }
    }
  };
  // One Y error in place of its X and Z halves.
  const auto link = [&](size_t shot, Answers answers, Scratch& scratch) {
    scratch.pairing->pair_up(answers);
    for (uint32_t number : scratch.pairing->links()) {
      const Coupling::Link& both = coupling_->links[number];
      for (size_t basis = 0; basis < 2; ++basis) {
        write(shot, bases_[basis].projection, {&both.halves[basis], 1});
      }
      corrections[shot * width + both.original] ^= 1;
    }
  };
  decode(shots, true, stages, nullptr, interrupt, write, link);
}

}  // namespace sinter_peel
