#include "sampling/moves.h"

namespace sinter_peel {
namespace {

constexpr double kRefreshChance = 0.45, kSlideChance = 0.1;
// Most arrivals are bystanders, which barely touch the others. Moving one is seldom worth a decode.
constexpr double kBystanderChance = 0.25;

}  // namespace

Neighbourhoods::Neighbourhoods(std::shared_ptr<const Noise> noise) : noise_(std::move(noise)) {
  const FaultTable& table = noise_->table();
  table.detectors.transpose_into(table.num_detectors, faults_);
  for (Detector d = 0; d < table.num_detectors; ++d) {
    double sum = 0;
    for (Fault f : faults_[d]) cumulative_.push_back(sum += noise_->rates()[f]);
  }
  for (Fault f = 0; f < table.num_faults(); ++f) {
    uint64_t hash = 0;
    for (Detector d : table.detectors[f]) hash ^= scramble(scramble(2 * uint64_t{d}));
    for (Observable o : table.observables[f]) hash ^= scramble(scramble(2 * uint64_t{o} + 1));
    hashes_.push_back(hash);
  }
}

Fault Neighbourhoods::draw_at(Detector d, RandomBits& random) const {
  const double *begin = &cumulative_[faults_.starts[d]], *last = begin + faults_[d].size() - 1;
  const double* found = std::upper_bound(begin, last, random.uniform() * *last);
  return faults_[d][static_cast<size_t>(found - begin)];
}

uint64_t Neighbourhoods::hash(Row faults) const {
  uint64_t hash = 0;
  for (Fault f : faults) hash ^= hashes_[f];
  return hash;
}

Moves::Moves(const Neighbourhoods& model, double scale)
    : model_(model),
      detectors_(model.noise().table().detectors),
      times_listed_(model.noise().table().num_detectors) {
  // A refresh survives if it spares the few arrivals that cause the failure, whose number varies.
  for (double share : {0.03, 0.08, 0.15, 0.3}) {
    refreshes_.push_back({share, Poisson(share * scale * model.noise().total_rate())});
  }
}

bool Moves::propose(Row from, std::vector<Fault>& to, RandomBits& random) {
  to.assign(from.begin(), from.end());
  const double choice = random.uniform();
  if (choice < kRefreshChance) return refresh(to, random);
  if (to.empty()) return false;
  return choice < kRefreshChance + kSlideChance ? slide(to, random) : hop(to, random);
}

// Drops a share of the arrivals, and draws that share of a shot anew. Only this changes the size.
bool Moves::refresh(std::vector<Fault>& set, RandomBits& random) const {
  const Refresh& chosen = refreshes_[random.below(refreshes_.size())];
  const size_t dropped = std::erase_if(set, [&](Fault) { return random.uniform() < chosen.share; });
  const uint32_t added = chosen.arrivals.draw(random);
  for (uint32_t i = 0; i < added; ++i) set.push_back(model_.noise().draw_fault(random));
  return dropped + added > 0;
}

// Moves an arrival to another fault at one of its own detectors.
bool Moves::slide(std::vector<Fault>& set, RandomBits& random) {
  const size_t index = random.below(set.size());
  const Fault old = set[index];
  const Row own = detectors_[old];
  if (own.empty()) return false;
  const Fault next = set[index] = model_.draw_at(own[random.below(own.size())], random);
  if (next == old || random.below(detectors_[next].size()) >= own.size()) return false;
  list_detectors(set, index);
  return overlap(old) + overlap(next) > 0 || random.uniform() < kBystanderChance;
}

// Moves an arrival next to any of the others. A failure is about half of a logical operator, and
// this trades a fault of that half for one of the other half, which may lie far from it.
bool Moves::hop(std::vector<Fault>& set, RandomBits& random) {
  const size_t index = random.below(set.size());
  const Fault old = set[index];
  list_detectors(set, index);
  const double pull_back = pull(old);
  if (pull_back == 0) return false;
  const Fault next = set[index] = model_.draw_at(listed_[random.below(listed_.size())], random);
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

ptrdiff_t Moves::overlap(Fault fault) const {
  return std::ranges::count_if(detectors_[fault], [&](Detector d) { return times_listed_[d] > 0; });
}

// The chance that `hop` proposes a fault, over that fault's rate, up to a common factor.
double Moves::pull(Fault fault) const {
  double sum = 0;
  for (Detector d : detectors_[fault]) {
    if (times_listed_[d] > 0) sum += times_listed_[d] / model_.rate_at(d);
  }
  return sum;
}

}  // namespace sinter_peel
