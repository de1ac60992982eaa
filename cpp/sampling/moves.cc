#include "sampling/moves.h"

namespace sinter_peel {
namespace {

constexpr double kThinningChance = 0.2, kSlideChance = 0.1, kMaxStretchChance = 0.27;
// Enough to renew the bystanders a few times. The rest of a long chain is better spent on hops.
constexpr double kStretchesPerChain = 16;
// Most arrivals are bystanders, which barely touch the others. Moving one is seldom worth a decode.
constexpr double kBystanderChance = 0.25;

}  // namespace

Moves::Moves(std::shared_ptr<const Noise> noise, std::vector<uint32_t> sites)
    : noise_(std::move(noise)),
      sites_(std::move(sites)),
      detectors_(noise_->table().detectors),
      arrivals_(noise_->total_rate()),
      times_listed_(noise_->table().num_detectors) {
  const ErrorTable& table = noise_->table();
  sites_.resize(table.num_errors());
  table.detectors.transpose_into(table.num_detectors, errors_);
  const auto rate_of = [&](Error f) { return is_coin(f) ? 0 : noise_->rates()[f]; };
  places_.resize(table.num_errors());
  double rate_before = 0;
  for (Detector d = 0; d < table.num_detectors; ++d) {
    double sum = 0;
    for (Error f : errors_[d]) {
      cumulative_.push_back(sum += rate_of(f));
      if (table.detectors[f][0] != d) continue;
      places_[f] = rate_before;
      rate_before += rate_of(f);
    }
  }
  for (double& place : places_) place = place < rate_before ? place / rate_before : 0;
  for (Error f = 0; f < table.num_errors(); ++f) {
    uint64_t hash = 0;
    for (Detector d : table.detectors[f]) hash ^= scramble(scramble(2 * uint64_t{d}));
    for (Observable o : table.observables[f]) hash ^= scramble(scramble(2 * uint64_t{o} + 1));
    hashes_.push_back(hash);
  }
}

Error Moves::draw_at(Detector d, RandomBits& random) const {
  const double *begin = &cumulative_[errors_.starts[d]], *last = begin + errors_[d].size() - 1;
  const double* found = std::upper_bound(begin, last, random.uniform() * *last);
  return errors_[d][static_cast<size_t>(found - begin)];
}

uint64_t Moves::hash(Row errors) const {
  uint64_t hash = 0;
  for (Error f : errors) hash ^= hashes_[f];
  return hash;
}

bool Moves::has_clash(Row errors) const {
  for (size_t i = 0; i < errors.size(); ++i) {
    const uint32_t site = sites_[errors[i]];
    const auto is_there = [&](Error error) { return sites_[error] == site; };
    if (site != 0 && std::ranges::any_of(errors.first(i), is_there)) return true;
  }
  return false;
}

bool Moves::propose(Row from, std::vector<Error>& to, uint64_t num_steps, RandomBits& random) {
  to.assign(from.begin(), from.end());
  // A refresh survives if it spares the few arrivals that cause the failure. They lie close in
  // time, so a whole stretch often does. A thin share can drop just one of them.
  constexpr double kStretches[] = {0.15, 0.3, 0.5}, kShares[] = {0.06, 0.18};
  const double stretch_chance = kStretchesPerChain / (static_cast<double>(num_steps) + 1);
  double choice = random.uniform() - std::min(kMaxStretchChance, stretch_chance);
  if (choice < 0) return refresh(to, kStretches[random.below(3)], 1, random);
  if ((choice -= kThinningChance) < 0) return refresh(to, 1, kShares[random.below(2)], random);
  // Not std::partition, whose order differs between libraries.
  size_t num_others = 0;
  for (Error& error : to) {
    if (!is_coin(error)) std::swap(error, to[num_others++]);
  }
  const auto others = std::span(to).first(num_others);
  if (others.empty()) return false;
  return choice < kSlideChance ? slide(others, random) : hop(others, random);
}

// Drops the arrivals in a random part of the shot, and draws that part anew. Only this changes a
// set's size. The part is a share of the arrivals in a stretch of places.
bool Moves::refresh(std::vector<Error>& set, double stretch, double share,
                    RandomBits& random) const {
  const double start = random.uniform();
  const auto is_in_part = [&](Error error) {
    const double offset = places_[error] - start;
    return (offset < 0 ? offset + 1 : offset) < stretch && random.uniform() < share;
  };
  size_t changes = std::erase_if(set, is_in_part);
  for (uint32_t left = arrivals_.draw(random); left > 0; --left) {
    if (const Error error = noise_->draw_error(random); is_in_part(error)) {
      set.push_back(error);
      ++changes;
    }
  }
  return changes > 0;
}

// Moves an arrival to another error at one of its own detectors.
bool Moves::slide(std::span<Error> set, RandomBits& random) {
  const size_t index = random.below(set.size());
  const Error old = set[index];
  const Row own = detectors_[old];
  if (own.empty()) return false;
  const Error next = set[index] = draw_at(own[random.below(own.size())], random);
  if (next == old || random.below(detectors_[next].size()) >= own.size()) return false;
  list_detectors(set, index);
  return overlap(old) + overlap(next) > 0 || random.uniform() < kBystanderChance;
}

// Moves an arrival next to any of the others. A failure is about half of a logical operator, and
// this trades an error of that half for one of the other half, which may lie far from it.
bool Moves::hop(std::span<Error> set, RandomBits& random) {
  const size_t index = random.below(set.size());
  const Error old = set[index];
  list_detectors(set, index);
  const double pull_back = pull(old);
  if (pull_back == 0) return false;
  const Error next = set[index] = draw_at(listed_[random.below(listed_.size())], random);
  if (next == old || random.uniform() * pull(next) >= pull_back) return false;
  return std::min(overlap(old), overlap(next)) > 1 || random.uniform() < kBystanderChance;
}

void Moves::list_detectors(Row set, size_t except) {
  for (Detector d : listed_) times_listed_[d] = 0;
  listed_.clear();
  for (size_t i = 0; i < set.size(); ++i) {
    if (i == except) continue;
    for (Detector d : detectors_[set[i]]) {
      listed_.push_back(d);
      ++times_listed_[d];
    }
  }
}

ptrdiff_t Moves::overlap(Error error) const {
  return std::ranges::count_if(detectors_[error], [&](Detector d) { return times_listed_[d] > 0; });
}

// The chance that `hop` proposes an error, over that error's rate, up to a common factor.
double Moves::pull(Error error) const {
  double sum = 0;
  for (Detector d : detectors_[error]) {
    if (times_listed_[d] > 0) sum += times_listed_[d] / rate_at(d);
  }
  return sum;
}

}  // namespace sinter_peel
