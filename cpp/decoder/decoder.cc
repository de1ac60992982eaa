#include "decoder/decoder.h"

#include <stdexcept>
#include <utility>

#include "decoder/trial.h"

namespace sinter_peel {
namespace {

void flip_packed(uint8_t* bytes, Row bits) {
  for (uint32_t bit : bits) bytes[bit / 8] ^= static_cast<uint8_t>(1 << (bit % 8));
}

}  // namespace

Decoder::Decoder(std::shared_ptr<const ErrorTable> table, Options options, Interrupt& interrupt)
    : setup_(table, std::move(options), interrupt), table_(*setup_.table) {
  for (Error error = 0; error < table_.num_errors(); ++error) {
    if (table_.detectors[error].empty() && !table_.observables[error].empty())
      undetected_errors_.push_back(error);
  }
  for (size_t basis = 0; basis < setup_.bases.size(); ++basis) {
    const bool is_tried = basis == 0 || setup_.bases[1].projection.usually_flips_observables();
    setup_.doubts[basis].set_trial(is_tried ? run_trial(setup_, basis, interrupt)
                                            : setup_.doubts[0].trial());
  }
  if (setup_.options.is_matrix) setup_.reweigh(table->probabilities);
  note_expected_errors(table->probabilities);
}

double Decoder::undetected_odds(std::span<const double> probabilities) const {
  double odds = 0;
  for (Error error : undetected_errors_) {
    const double chance = chance_of_surprise(probabilities[error]);
    odds = either_odds(odds, chance / (1 - chance), num_observables() == 1);
  }
  return odds;
}

void Decoder::note_expected_errors(std::span<const double> probabilities) {
  expected_errors_.clear();
  expected_detectors_ = BitSet(table_.num_detectors);
  expected_prediction_.assign((table_.num_observables + 7) / 8, 0);
  undetected_odds_ = undetected_odds(probabilities);
  if (surely_within(probabilities, 0.5)) return;
  for (Error error = 0; error < table_.num_errors(); ++error) {
    if (probabilities[error] <= 0.5) continue;
    expected_errors_.push_back(error);
    for (Detector d : table_.detectors[error]) expected_detectors_.flip(d);
    flip_packed(expected_prediction_.data(), table_.observables[error]);
  }
}

void Decoder::set_probabilities(std::span<const double> probabilities) {
  check_probabilities(probabilities, table_.num_errors());
  const std::unique_lock lock(weights_mutex_);
  reweigh(probabilities);
  has_table_weights_ = false;
}

void Decoder::forget_shots() {
  const std::lock_guard lock(scratch_mutex_);
  for (const auto& scratch : idle_scratch_) scratch->memo = {};
}

void Decoder::reweigh(std::span<const double> probabilities) {
  setup_.reweigh(probabilities);
  note_expected_errors(probabilities);
}

void Decoder::decode(const Request& request, Interrupt& interrupt) {
  if (request.evidence && setup_.options.defer)
    throw std::invalid_argument("A decoder that defers shots has no confidence.");
  if (request.priors) return decode_with_priors(request, interrupt);
  const std::shared_lock lock(weights_mutex_);
  run(request, interrupt);
}

// An overlay costs several times as much for each change as weighing the whole model does for each
// error. Its shot also shares the lanes' unit of weight, which suits only a model like the table's.
void Decoder::decode_with_priors(const Request& request, Interrupt& interrupt) {
  constexpr size_t kErrorsPerChange = 8;
  const ChangesByShot& changes = *request.priors;
  const std::unique_lock lock(weights_mutex_);
  if (!std::exchange(has_table_weights_, true)) reweigh(table_.probabilities);
  if (!reweigher_) reweigher_.emplace(setup_);
  const auto run_part = [&](size_t first, size_t count, const size_t* starts) {
    Request part = request;
    part.shots.bytes += first * part.shots.bytes_per_shot;
    part.shots.count = count;
    part.stages += first;
    if (part.predictions) part.predictions += first * expected_prediction_.size();
    if (part.evidence) part.evidence += first;
    reweigher_->changes = {starts, changes.all};
    run(part, interrupt);
  };
  const auto has_few = [&](size_t shot) {
    return changes[shot].errors.size() * kErrorsPerChange <= table_.num_errors();
  };
  std::vector<double>& probabilities = reweigher_->probabilities;
  bool is_reweighed = false;
  const auto restore = [&] {
    if (std::exchange(is_reweighed, false)) reweigh(probabilities = table_.probabilities);
  };
  try {
    for (size_t first = 0, end = 0; first < request.shots.count; first = end) {
      while (end < request.shots.count && has_few(end)) ++end;
      if (end > first) {
        restore();
        run_part(first, end - first, changes.starts + first);
        continue;
      }
      is_reweighed = true;
      probabilities = table_.probabilities;
      for (size_t i = 0; i < changes[first].errors.size(); ++i)
        probabilities[changes[first].errors[i]] = changes[first].probabilities[i];
      reweigh(probabilities);
      interrupt.spend(probabilities.size());
      constexpr size_t kNoChanges[] = {0, 0};
      run_part(end++, 1, kNoChanges);
    }
  } catch (...) {
    restore();
    throw;
  }
  restore();
}

// An exception drops the scratch, in whatever state the interrupted solver left it.
void Decoder::run(Request request, Interrupt& interrupt) {
  std::unique_lock lock(scratch_mutex_);
  if (idle_scratch_.empty()) idle_scratch_.push_back(std::make_unique<Scratch>(setup_));
  std::unique_ptr<Scratch> scratch = std::move(idle_scratch_.back());
  idle_scratch_.pop_back();
  lock.unlock();

  request.shots.expected = &expected_detectors_;
  const Goal goal{request.corrections != nullptr, request.evidence != nullptr,
                  request.evidence && request.reviews};
  Memo& memo = scratch->memo;
  const auto write_and_keep = [&](const Shot& shot) {
    write(shot, request, *scratch, interrupt);
    memo.keep(shot.key, shot.number);
  };
  const Pipeline::Visit finish = std::cref(write_and_keep);
  const size_t work_before = interrupt.work();
  const bool repeats = setup_.bases[0].traits.errors_per_shot <= Memo::kMostUsualErrors;
  if (repeats) memo.begin(request, setup_.edition, expected_prediction_.size(), num_errors());
  scratch->pipeline.begin(request.shots, request.priors ? &*reweigher_ : nullptr, goal, finish,
                          interrupt);
  for (size_t number = 0; number < request.shots.count; ++number) {
    interrupt.spend(request.shots.bytes_per_shot / 8 + 20);
    const bool is_usual = !request.priors || reweigher_->changes[number].errors.empty();
    const uint64_t key = repeats && is_usual ? memo.key_of(request.shots, number) : 0;
    if (!memo.recall(key, number)) scratch->pipeline.take_up(number, key);
  }
  scratch->pipeline.drain();
  work_ += interrupt.work() - work_before;
  lock.lock();
  idle_scratch_.push_back(std::move(scratch));
}

void Decoder::write(const Shot& shot, const Request& request, Scratch& scratch,
                    Interrupt& interrupt) const {
  Stage& stage = request.stages[shot.number] = shot.is_stray ? Stage::kUnsolved : Stage::kPeel;
  for (size_t basis = 0; basis < 2 && (shot.needed[basis] || shot.is_joined); ++basis) {
    const BasisState& state = shot.states[basis];
    const bool is_impossible = setup_.bases[basis].is_impossible(state.correction);
    stage = std::max(stage, is_impossible ? Stage::kUnsolved : state.stage);
  }
  std::vector<Error>& originals = scratch.originals;
  originals.clear();
  if ((shot.is_joined || request.corrections) && stage != Stage::kDeferred &&
      !scratch.joiner.join(shot, originals, interrupt))
    stage = setup_.options.defer ? Stage::kDeferred : Stage::kUnsolved;

  if (request.corrections) {
    uint8_t* correction = request.corrections + shot.number * num_errors();
    std::fill_n(correction, num_errors(), uint8_t{0});
    for (Error error : expected_errors_) correction[error] = 1;
    for (Error error : originals) correction[error] ^= 1;
  }
  if (request.predictions) {
    uint8_t* prediction = request.predictions + shot.number * expected_prediction_.size();
    for (size_t i = 0; i < expected_prediction_.size(); ++i)
      prediction[i] = expected_prediction_[i];
    for (Error error : shot.priors.inverted) flip_packed(prediction, table_.observables[error]);
    for (size_t i = 0; shot.is_joined && i < originals.size(); ++i)
      flip_packed(prediction, table_.observables[originals[i]]);
    for (size_t basis = 0; basis < 2 && shot.needed[basis] && !shot.is_joined; ++basis)
      setup_.bases[basis].projection.flip_observables(shot.states[basis].correction, prediction);
  }
  if (request.evidence) {
    const double unseen =
        request.priors ? undetected_odds(reweigher_->probabilities) : undetected_odds_;
    Evidence& evidence = request.evidence[shot.number] = shot.evidence;
    evidence.known_odds = either_odds(evidence.known_odds, unseen, num_observables() == 1);
    if (table_.observables.items.empty()) evidence = {};
    if (stage == Stage::kUnsolved) evidence = {.known_odds = 1};
  }
}

}  // namespace sinter_peel
