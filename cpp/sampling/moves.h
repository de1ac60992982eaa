#pragma once

#include <memory>
#include <vector>

#include "sampling/noise.h"

namespace sinter_peel {

// Random changes to a set of arrivals, each in detailed balance with the noise. So a chain that
// also refuses every change after which the decoder succeeds samples its failures. One instance
// serves one thread.
class Moves {
 public:
  // `sites` numbers the disjoint channels from 1, by error. It may be empty if there are none.
  explicit Moves(std::shared_ptr<const Noise> noise, std::vector<uint32_t> sites = {});

  const Noise& noise() const { return *noise_; }

  // Makes one move from `from` into `to`, in a chain of `num_steps`. False if the set stays.
  bool propose(Row from, std::vector<Error>& to, uint64_t num_steps, RandomBits& random);

  // Equal for sets that flip the same detectors and observables.
  uint64_t hash(Row errors) const;

  // Whether two arrivals are cases of one channel. What they flip then depends on their order.
  bool has_clash(Row errors) const;

 private:
  // An error that is about as likely as not has many arrivals, which would crowd out the others'
  // moves. So it is only ever drawn anew.
  bool is_coin(Error error) const { return noise_->rates()[error] >= 1; }

  // The summed rate of the other errors at a detector, and one of them in proportion to its rate.
  double rate_at(Detector d) const { return cumulative_[errors_.starts[d + 1] - 1]; }
  Error draw_at(Detector d, RandomBits& random) const;

  bool refresh(std::vector<Error>& set, double stretch, double share, RandomBits& random) const;
  bool slide(std::span<Error> set, RandomBits& random);
  bool hop(std::span<Error> set, RandomBits& random);
  void list_detectors(Row set, size_t except);
  ptrdiff_t overlap(Error error) const;
  double pull(Error error) const;

  std::shared_ptr<const Noise> noise_;
  std::vector<uint32_t> sites_;
  const SparseRows& detectors_;
  SparseRows errors_;
  Poisson arrivals_;
  // Where each error lies in [0, 1), by its first detector, which in most circuits means in time.
  // Arrivals are spread evenly over that range.
  std::vector<double> places_;
  std::vector<double> cumulative_;
  std::vector<uint64_t> hashes_;
  std::vector<Detector> listed_;  // Of the arrivals that stay, with repeats.
  std::vector<uint32_t> times_listed_;
};

}  // namespace sinter_peel
