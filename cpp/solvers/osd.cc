#include "solvers/osd.h"

#include <numeric>
#include <utility>

#include "base/as_vector.h"
#include "solvers/kernels/columns.h"

namespace sinter_peel {
namespace {

// These bound the memory at about 256 MiB.
constexpr size_t kMostPlanes = size_t{1} << 19, kMostSums = size_t{1} << 23;
constexpr size_t kTableRows = kPlaneRows / 2;
constexpr int16_t kNumRanks = 64;
// The sweep's rough weights leave room for ten errors, and for four in a table's entry.
constexpr int kMeanLevel = 12, kMostLevel = 31;

// An error that is on comes early, since most corrections can be mended only by dropping some.
// Ranks are a quarter of a nat apart at first, and a nat apart later.
constexpr auto rank_of = [](Weight marginal) {
  const auto certainty = std::max<int16_t>(marginal, static_cast<int16_t>(~marginal >> 2));
  const auto fine = static_cast<int16_t>(certainty >> 2),
             coarse = static_cast<int16_t>(24 + (certainty >> 4));
  return static_cast<uint8_t>(std::min<int16_t>(std::min(fine, coarse), kNumRanks - 1));
};

}  // namespace

bool Osd::solve(const ErrorModel& model, const Problem& problem, const BitSet& syndrome,
                std::vector<Error>& correction, Interrupt& interrupt) {
  problem_ = &problem;
  interrupt.spend(2 * problem.errors.size() + 200);
  rank();
  read_taken(correction);
  residual_ = syndrome;
  model.flip_detectors(correction, residual_);
  const bool is_solved = eliminate(model, interrupt);
  for_each_pivot([&](uint32_t place) { is_taken_[place] ^= 1; });
  if (is_solved) sweep(interrupt);
  read_taken(correction);
  return is_solved;
}

// A counting sort, the least certain first.
void Osd::rank() {
  const auto size = static_cast<uint32_t>(problem_->errors.size());
  const Weights marginals = problem_->marginals.first(size);
  ranks_.resize(size);
  order_.resize(size);
  is_taken_.assign((size + 63) / 64 * 64, 0);
  std::ranges::transform(marginals, ranks_.begin(), rank_of);
  std::ranges::transform(marginals, is_taken_.begin(),
                         [](Weight marginal) { return marginal < 0; });
  std::array<uint32_t, kNumRanks + 1> next{};
  for (uint8_t own : ranks_) ++next[own + 1u];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (uint32_t place = 0; place < size; ++place) order_[next[ranks_[place]]++] = place;
}

void Osd::read_taken(std::vector<Error>& errors) const {
  errors.clear();
  for_each_flag(is_taken_, [&](uint32_t place) { errors.push_back(problem_->errors[place]); });
}

// A detector gets a row when it is first touched, so early chunks have few planes.
void Osd::fill(const ErrorModel& model, Chunk& chunk) {
  const Row places = places_of(chunk);
  columns_.resize(places.size());
  size_t num_entries = 0;
  for (size_t i = 0; i < places.size(); ++i)
    num_entries += model.detectors[columns_[i] = problem_->errors[places[i]]].size();
  const std::span entries(entries_.room_for(num_entries), num_entries);
  model.detectors.for_each_in(
      columns_,
      [end = entries.data()](Detector d, uint32_t column) mutable { *end++ = {d, column}; });
  touched_.raise(entries, [](const auto& entry) { return entry.first; });
  const auto num_old = static_cast<uint32_t>(detectors_.size());
  uint32_t* rows = rows_.data();
  Detector* end = detectors_.room_for(num_entries);
  touched_.lower_each([&](Detector d) {
    *end = d;
    end += rows[d] == kNone;
  });
  detectors_.end_at(end);
  const auto num_rows = static_cast<uint32_t>(detectors_.size());
  for (uint32_t row = num_old; row < num_rows; ++row) rows[detectors_.items()[row]] = row;

  chunk.first_plane = static_cast<uint32_t>(planes_.size());
  chunk.num_planes = (num_rows + kPlaneRows - 1) / kPlaneRows;
  chunk.dependent = (LaneMask{1} << places.size()) - 1;
  LevelBlock* planes = planes_.room_for(chunk.num_words() * kPlanesPerWord);
  std::fill_n(planes, chunk.num_words() * kPlanesPerWord, LevelBlock{});
  const auto set = [planes](uint32_t row, uint32_t column) {
    Level& own = planes[row / kPlaneRows].levels[column];
    own = static_cast<Level>(own | 1 << (row % kPlaneRows));
  };
  for (const auto& [d, column] : entries) set(rows[d], column);
  for (uint32_t row = 0; row < num_residual_rows_; ++row) set(row, kErrorsPerChunk);
}

// Leaves the residual's pivots in `cycle_`, and keeps the chunks for the sweep while there is room.
bool Osd::eliminate(const ErrorModel& model, Interrupt& interrupt) {
  for (Detector d : detectors_.items()) rows_[d] = kNone;
  rows_.resize(model.num_detectors(), kNone);
  touched_.make_room(model.num_detectors());
  detectors_.clear();
  num_residual_rows_ = 0;
  Detector* fired = detectors_.room_for(residual_.count());
  residual_.for_each([&](Detector d) { fired[rows_[d] = num_residual_rows_++] = d; });
  detectors_.end_at(fired + num_residual_rows_);
  pivots_.clear();
  free_rows_.words.clear();
  planes_.clear();
  sums_.clear();
  chunks_.clear();
  bool is_solved = false;
  size_t enough = order_.size();
  uint32_t first = 0;
  do {
    Chunk chunk;
    chunk.first = first;
    fill(model, chunk);
    free_rows_.words.resize(chunk.num_words(), UINT64_MAX);
    flips_.words.resize(chunk.num_words());
    cycle_.words.resize(chunk.num_words());
    pivots_.resize(size_t{chunk.num_planes} * kPlaneRows, static_cast<uint32_t>(order_.size()));
    std::array<uint32_t, kChunkColumns> pivot_rows;
    RowSum* sums = sums_.room_for(size_t{kChunkColumns} * chunk.num_planes) - sums_.size();
    Eliminating job{planes_.room_for(0)->levels,
                    chunk.num_planes,
                    free_rows_.words.data(),
                    flips_.words.data(),
                    sums,
                    sums_.size(),
                    pivot_rows.data(),
                    0,
                    false};
    kernel_.eliminate(job);
    sums_.end_at(sums + job.num_sums);
    interrupt.spend(job.num_sums + kChunkColumns * (4 + chunk.num_planes / 4));
    for_each_bit(job.pivots,
                 [&](uint32_t column) { pivots_[pivot_rows[column]] = order_[first + column]; });
    chunk.dependent &= ~job.pivots;
    if (!is_solved) {
      cycle_.clear();
      add_column(chunk, kErrorsPerChunk, cycle_);
    }
    if (job.spans_last && !std::exchange(is_solved, true)) {
      uint32_t needed = 0;
      for_each_bit(job.pivots, [&](uint32_t column) {
        needed = std::max(needed, column * cycle_[pivot_rows[column]]);
      });
      enough = std::min(enough, first + needed + static_cast<size_t>(tuning_.osd_columns));
    }
    if (planes_.size() < kMostPlanes) {
      planes_.end_at(planes_.room_for(0) + chunk.num_words() * kPlanesPerWord);
      chunks_.push_back(chunk);
    }
  } while ((first += kErrorsPerChunk) < enough && sums_.size() < kMostSums);
  for (size_t i = 0; i < cycle_.words.size(); ++i) cycle_.words[i] &= ~free_rows_.words[i];
  return is_solved;
}

void Osd::add_column(const Chunk& chunk, uint32_t column, BitSet& rows) const {
  const Level* planes = planes_.items().data()[chunk.first_plane].levels;
  for (size_t i = 0; i < chunk.num_words(); ++i) rows.words[i] ^= word_of_column(planes, i, column);
}

template <typename Visit>
void Osd::for_each_pivot(Visit visit) const {
  for (size_t i = 0; i < cycle_.words.size(); ++i)
    for_each_bit(cycle_.words[i], [&](uint32_t bit) { visit(pivots_[64 * i + bit]); });
}

void Osd::fill_table(size_t number) {
  static constexpr auto kHasRow = [] {
    std::array<Table, kTableRows> all{};
    for (size_t row = 0; row < all.size(); ++row) {
      for (size_t rows = 0; rows < 16; ++rows) all[row].totals[rows] = (rows >> row) & 1 ? -1 : 0;
    }
    return all;
  }();
  Table table{};
  for (size_t row = 0; row < kHasRow.size(); ++row) {
    const Level level = levels_[pivots_[number * kHasRow.size() + row]];
    SINTER_PEEL_AS_VECTOR
    for (size_t rows = 0; rows < 16; ++rows)
      table.totals[rows] =
          static_cast<Level>(table.totals[rows] + (level & kHasRow[row].totals[rows]));
  }
  tables_[number] = table;
}

void Osd::switch_error(uint32_t place) {
  is_taken_[place] ^= 1;
  levels_[place] = static_cast<Level>(-levels_[place]);
}

// Takes the first of these columns whose cycle pays, together with that in `flips_` of any partner.
bool Osd::take_any(Chunk& chunk, LaneMask columns, uint32_t partner, Interrupt& interrupt) {
  if (columns == 0) return false;
  const int base = partner == kNone ? 0 : change_of(partner);
  interrupt.spend(8 + chunk.num_planes);
  columns &=
      kernel_.weigh({planes_.items()[chunk.first_plane].levels, chunk.num_planes,
                     flips_.words.data(), tables_.data()->totals, chunk.changes.levels,
                     static_cast<Level>((partner == kNone ? 0 : levels_[partner]) - slack_)});
  for (; columns != 0; columns &= columns - 1) {
    const uint32_t column = lowest_bit(columns), own = order_[chunk.first + column];
    std::ranges::copy(flips_.words, cycle_.words.begin());
    add_column(chunk, column, cycle_);
    int change = base + change_of(own);
    for_each_pivot([&](uint32_t place) { change += change_of(place); });
    interrupt.spend(16 + chunk.num_planes);
    if (change >= 0) continue;
    for_each_pivot([&](uint32_t place) { switch_error(place); });
    cycle_.for_each([&](uint32_t row) { fill_table(row / kTableRows); });
    switch_error(own);
    chunk.changes.levels[column] = levels_[own];
    return true;
  }
  return false;
}

// A dependent error and the pivots that add up to it are a cycle, which any correction can take.
// Rough weights show that most cycles cannot pay.
void Osd::sweep(Interrupt& interrupt) {
  if (pivots_.empty()) return;
  const Weights weights = problem_->weights.first(order_.size());
  const Unit unit(Unit::mean_weight(weights), kMeanLevel);
  // Dropping a very heavy error saves more than its level says, which the threshold makes up for.
  int slack = 0;
  for_each_flag(is_taken_, [&](uint32_t place) {
    slack += unit.level_of(weights[place], INT8_MAX) - unit.level_of(weights[place], kMostLevel);
  });
  slack_ = static_cast<Level>(std::clamp(slack, 0, INT8_MAX - kMostLevel - 1));
  levels_.resize(weights.size() + 1);
  std::transform(weights.begin(), weights.end(), is_taken_.begin(), levels_.begin(),
                 [unit](Weight weight, uint8_t is_taken) {
                   const Level level = unit.level_of(weight, kMostLevel);
                   return static_cast<Level>((level ^ -is_taken) + is_taken);
                 });
  tables_.resize(pivots_.size() / kTableRows);
  for (size_t i = 0; i < tables_.size(); ++i) fill_table(i);
  for (Chunk& chunk : chunks_) {
    chunk.changes = {};
    std::ranges::transform(places_of(chunk), chunk.changes.levels,
                           [levels = levels_.data()](uint32_t place) { return levels[place]; });
  }
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    flips_.clear();
    for (size_t i = 0, calm = 0; calm < chunks_.size();) {
      calm = take_any(chunks_[i], chunks_[i].dependent, kNone, interrupt) ? 0 : calm + 1;
      if (calm > 0) i = i + 1 < chunks_.size() ? i + 1 : 0;
    }
    int pairs_left = tuning_.osd_columns / 3;
    for (auto chunk = chunks_.begin(); chunk != chunks_.end(); ++chunk) {
      for (LaneMask later = chunk->dependent; later != 0 && pairs_left-- > 0;) {
        const uint32_t column = lowest_bit(later), place = order_[chunk->first + column];
        later &= later - 1;
        flips_.clear();
        add_column(*chunk, column, flips_);
        for (auto other = chunk; other != chunks_.end(); ++other) {
          if (!take_any(*other, other == chunk ? later : other->dependent, place, interrupt))
            continue;
          switch_error(place);
          chunk->changes.levels[column] = levels_[place];
          has_changed = true;
        }
      }
    }
  }
}

}  // namespace sinter_peel
