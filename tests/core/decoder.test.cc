#include "decoder/decoder.h"

#include <atomic>
#include <cstdlib>
#include <set>
#include <thread>

#include "decoder/stream.h"
#include "harness.h"
#include "solvers/kernels/dispatch.h"

namespace {
std::atomic<size_t> num_allocations{0};
}  // namespace

// Not inlined, or GCC sees free() meet a pointer from new.
[[gnu::noinline]] void* operator new(size_t size) {
  ++num_allocations;
  if (void* memory = std::malloc(size + (size == 0))) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void* operator new(size_t size, const std::nothrow_t&) noexcept {
  return std::malloc(size + (size == 0));
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, size_t) noexcept { std::free(memory); }

namespace sinter_peel::tests {
namespace {

struct Result {
  std::vector<uint8_t> corrections;
  std::vector<Stage> stages;
  bool operator==(const Result&) const = default;
};

struct Bench {
  Bench(ErrorTable errors, Options options)
      : table(std::make_shared<ErrorTable>(std::move(errors))),
        width((table->num_detectors + 7) / 8),
        decoder(table, std::move(options), never) {}

  Result correct(const std::vector<uint8_t>& shots, size_t count, size_t first = 0) {
    Result result{std::vector<uint8_t>(count * table->num_errors()), std::vector<Stage>(count)};
    Interrupt interrupt;
    decoder.decode({.shots = {shots.data() + first * width, count, width},
                    .stages = result.stages.data(),
                    .corrections = result.corrections.data()},
                   interrupt);
    return result;
  }

  bool explains(const Result& result, const std::vector<uint8_t>& shots, size_t shot) const {
    const auto events = events_of(*table, result.corrections.data() + shot * table->num_errors());
    return std::equal(events.begin(), events.end(), shots.data() + shot * width);
  }

  std::shared_ptr<ErrorTable> table;
  size_t width;
  Interrupt never;
  Decoder decoder;
};

Options options_for(const Kernel& kernel, bool is_thorough, uint32_t alternating_detectors = 0) {
  Options options;
  options.instruction_set = kernel.name;
  options.effort = is_thorough ? 4 : 1;
  for (Detector d = 0; d < alternating_detectors; ++d) options.bases.push_back(d % 2);
  return options;
}

TEST(odd_models_get_corrections_that_explain_their_shots) {
  for (uint64_t seed = 0; seed < 300; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = odd_table(random);
    table.validate();
    const std::vector<uint8_t> shots = sample(table, 6, random);
    const Kernel& kernel = *available_kernels()[seed % available_kernels().size()];
    Options options = options_for(kernel, false);
    options.effort = std::array{1.0, 1.0, 1e-300, 0.1, 3.0}[seed % 5];
    Bench bench(table, options);
    const Result result = bench.correct(shots, 6);
    for (size_t shot = 0; shot < 6; ++shot) CHECK(bench.explains(result, shots, shot));
  }
}

TEST(any_syndrome_is_explained_or_counted) {
  for (uint64_t seed = 0; seed < 150; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = odd_table(random);
    Options options = options_for(*available_kernels()[0], random.chance(0.5),
                                  random.chance(0.5) ? table.num_detectors : 0);
    options.is_paper = random.chance(0.2);
    options.defer = options.is_paper || seed % 8 == 0;
    Bench bench(table, options);
    std::vector<uint8_t> shots(bench.width), prediction((table.num_observables + 7) / 8);
    for (Detector d = 0; d < table.num_detectors; ++d) {
      shots[d / 8] |= static_cast<uint8_t>(random.chance(0.3) << d % 8);
    }
    const Result result = bench.correct(shots, 1);
    CHECK(bench.explains(result, shots, 0) || result.stages[0] >= Stage::kUnsolved);
    if (options.defer) continue;
    CHECK(result.stages[0] != Stage::kDeferred);
    Stage stage = Stage::kDeferred;
    Request request{{shots.data(), 1, bench.width}, &stage, prediction.data()};
    bench.decoder.decode(request, bench.never);
    CHECK(stage != Stage::kDeferred);
    std::vector<uint8_t> judged(prediction.size());
    Evidence evidence;
    request.predictions = judged.data();
    request.evidence = &evidence;
    bench.decoder.decode(request, bench.never);
    CHECK(judged == prediction && evidence.doubt >= 0 && evidence.met_odds >= 0 &&
          evidence.known_odds >= 0);
  }
}

TEST(corrections_depend_on_neither_instruction_set_nor_batch) {
  constexpr size_t kShots = 32;
  std::set<Stage> seen;
  for (const double p : {0.0003, 0.002, 0.006}) {
    for (const bool is_split : {false, true}) {
      Random random{7};
      const ErrorTable table = layered_table(random, 720, p);
      const size_t count = is_split ? kShots : kShots / 4;
      const std::vector<uint8_t> shots = sample(table, count, random);
      std::optional<Result> first;
      for (const Kernel* kernel : available_kernels()) {
        Options options = options_for(*kernel, false, table.num_detectors);
        // With two bases, the joint solvers take the place of the search on one.
        if (!is_split) options.bases.assign(table.num_detectors, 0);
        options.distance = 8;
        Bench bench(table, options);
        const Result result = bench.correct(shots, count);
        CHECK(result == first.value_or(result));
        first = result;
        const Result alone = bench.correct(shots, 1, count - 1);
        CHECK(std::equal(alone.corrections.rbegin(), alone.corrections.rend(),
                         result.corrections.rbegin()));
        for (size_t shot = 0; shot < count; ++shot) CHECK(bench.explains(result, shots, shot));
        seen.insert(result.stages.begin(), result.stages.end());
      }
    }
  }
  for (Stage stage : {Stage::kPeel, Stage::kBp, Stage::kRelay, Stage::kCorrelated}) {
    CHECK(seen.contains(stage));
  }
}

TEST(a_shots_priors_reach_no_other_shot) {
  constexpr size_t kShots = 6;
  for (uint64_t seed = 0; seed < 40; ++seed) {
    Random random{seed << 32};
    const ErrorTable table = seed < 2 ? layered_table(random, 100, 0.003) : odd_table(random);
    if (table.num_errors() == 0) continue;
    Bench bench(table, options_for(*available_kernels()[0], seed % 2, table.num_detectors));
    const std::vector<uint8_t> shots = sample(table, kShots, random);
    const Result before = bench.correct(shots, kShots);
    std::vector<size_t> starts{0};
    std::vector<Error> errors;
    std::vector<double> probabilities;
    for (size_t shot = 0; shot < kShots; ++shot) {
      for (Error error : draw(random, 1 + table.num_errors() / 6, table.num_errors())) {
        errors.push_back(error);
        probabilities.push_back(
            std::array{0.0, 1e-3, 1e-3, 1e-2, 1e-2, 0.5, 1.0}[random.below(seed < 2 ? 5 : 7)]);
      }
      starts.push_back(errors.size());
    }
    const auto evidence_of = [&](size_t first, size_t count) {
      std::vector<uint8_t> flips(count * (table.num_observables / 8 + 1));
      std::vector<Stage> stages(count);
      std::vector<Evidence> evidence(count);
      const ChangesByShot priors{&starts[first], {errors, probabilities}};
      bench.decoder.decode({.shots = {shots.data() + first * bench.width, count, bench.width},
                            .stages = stages.data(),
                            .predictions = flips.data(),
                            .evidence = evidence.data(),
                            .priors = &priors},
                           bench.never);
      return evidence;
    };
    const std::vector<Evidence> together = evidence_of(0, kShots);
    for (size_t shot = 0; shot < kShots; ++shot) CHECK(evidence_of(shot, 1)[0] == together[shot]);
    CHECK(bench.correct(shots, kShots) == before);
  }
}

// Each of 67 detectors has an error that flips the observable, and also fires it a round later.
TEST(a_warm_stream_commits_each_error_and_allocates_nothing) {
  constexpr uint32_t kSize = 67, kRounds = 40;
  const std::vector<uint64_t> all(3, ~uint64_t{0}), none(3);
  Window window{2 * kSize, kSize, 10, all, none, {0}, false, {}, {}, {}};
  window.decode = [&](Shots shots, Changes, uint8_t* effect) {
    std::fill_n(effect, window.effect_bytes, uint8_t{0});
    for (uint32_t d = 0; d < kSize; ++d) {
      if (!(shots.bytes[d / 8] >> d % 8 & 1)) continue;
      effect[0] ^= 1;
      effect[1 + d / 8] ^= static_cast<uint8_t>(1 << d % 8);
    }
    return static_cast<double>(effect[1]);
  };
  Stream stream({2, 1, 1000, {kSize}, {&window}, {{0, 1, 999}}, {{0, kSize, 999}}, {0}, 0, {}}, 1,
                4);
  Random random{3};
  std::array<std::array<uint8_t, 9>, kRounds> happened{};
  size_t before = 0;
  uint32_t parity = 0;
  for (uint32_t round = 0; round < kRounds; ++round) {
    if (round == kRounds / 2) before = num_allocations;
    std::array<uint8_t, 9> events;
    for (size_t i = 0; i < events.size(); ++i) {
      happened[round][i] = static_cast<uint8_t>(random.below(i < 8 ? 256 : 8));
      events[i] = happened[round][i] ^ (round > 0 ? happened[round - 1][i] : uint8_t{0});
      if (round > 0) parity ^= count_bits(happened[round - 1][i]) % 2;
    }
    stream.push({events.data(), 1, events.size()}, {});
    CHECK(stream.state().flips[0] == parity);
  }
  CHECK(num_allocations == before && stream.state().num_windows == kRounds - 1);
}

TEST(warm_scratch_allocates_nothing) {
  Random random{11};
  const ErrorTable table = layered_table(random, 200, 0.002);
  const std::vector<uint8_t> shots = sample(table, 20, random);
  Bench bench(table, options_for(*available_kernels()[0], true, table.num_detectors));
  Result result = bench.correct(shots, 20);
  const auto again = [&] {
    bench.decoder.decode({.shots = {shots.data(), 20, bench.width},
                          .stages = result.stages.data(),
                          .corrections = result.corrections.data()},
                         bench.never);
  };
  // Shots and solvers trade buffers, so each takes some batches to meet its largest load.
  for (int batch = 0; batch < 20; ++batch) again();
  const size_t before = num_allocations;
  CHECK(before > 0);
  again();
  CHECK(num_allocations == before);
}

TEST(two_threads_share_a_decoder) {
  Random random{13};
  const ErrorTable table = layered_table(random, 100, 0.002);
  const std::vector<uint8_t> shots = sample(table, 60, random);
  Bench bench(table, options_for(*available_kernels()[0], false, table.num_detectors));
  Result theirs;
  std::thread other([&] { theirs = bench.correct(shots, 60); });
  const Result ours = bench.correct(shots, 60);
  other.join();
  CHECK(ours == theirs && ours == bench.correct(shots, 60));
}

}  // namespace
}  // namespace sinter_peel::tests
