#pragma once

// Informing for a slice of kWidth lanes, in loops that a compiler turns into vectors of bytes.

#include "base/as_vector.h"
#include "solvers/kernels/kernel.h"

namespace sinter_peel {
namespace {

inline Level least(Level a, Level b) { return a < b ? a : b; }
inline Level most(Level a, Level b) { return a < b ? b : a; }
inline Level plus(Level a, Level b) { return static_cast<Level>(a + b); }
inline Level minus(Level a, Level b) { return static_cast<Level>(a - b); }

// The step stops where a marginal saturates, so that taking it off again is exact.
inline void move_priors(size_t size, const Level* __restrict alone, Level* __restrict wanted,
                        Level* __restrict priors, Level* __restrict marginals) {
  for (size_t i = 0; i < size; ++i) {
    const Level up = minus(INT8_MAX, most(marginals[i], 0));
    const Level down = minus(INT8_MIN, least(marginals[i], 0));
    const Level step = most(down, least(up, minus(wanted[i], priors[i])));
    marginals[i] = plus(marginals[i], step);
    priors[i] = plus(priors[i], step);
    wanted[i] = alone[i];
  }
}

template <size_t kWidth>
void run_informing(const Informing& given) {
  const Informing job = given;  // A copy, which stores to the state cannot alias.
  const Level room = minus(INT8_MAX, job.max_prior);
  for (size_t v = job.first_partner; v < job.end_partner; ++v) {
    const Level *marginals = job.partner_marginals + v * kWidth,
                *priors = job.partner_priors + v * kWidth;
    const Level floor = job.floors[v], ceiling = job.ceilings[v];
    Level say[kWidth], differences = 0;
    SINTER_PEEL_AS_VECTOR
    for (size_t lane = 0; lane < kWidth; ++lane) {
      const Level marginal = most(minus(0, room), least(room, marginals[lane]));
      say[lane] = least(ceiling, most(floor, minus(marginal, priors[lane])));
      differences = static_cast<Level>(differences | (say[lane] ^ ceiling));
    }
    if (differences == 0) continue;
    for (uint32_t link = job.link_starts[v], end = job.link_starts[v + 1]; link < end; ++link) {
      Level* wanted = job.wanted + job.link_errors[link] * kWidth;
      const Level weight = job.link_weights[link];
      SINTER_PEEL_AS_VECTOR
      for (size_t lane = 0; lane < kWidth; ++lane) {
        const Level by_link = say[lane] < ceiling ? plus(say[lane], weight) : Level{INT8_MAX};
        wanted[lane] = least(wanted[lane], by_link);
      }
    }
  }
  const size_t first = job.first_error * kWidth;
  move_priors(job.end_error * kWidth - first, job.alone + first, job.wanted + first,
              job.priors + first, job.marginals + first);
}

}  // namespace
}  // namespace sinter_peel
