"""Carries failures from high noise to the model's own in one step, by dropping faults.

A shot at `scale` times the noise, of whose faults each is kept with chance 1 / scale, is a shot at
the model's own noise. Importance sampling keeps those that cause the failure far more often.
"""

import functools
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sinter_peel._core import FaultSets, Noise
from sinter_peel._estimate import examples, pooling
from sinter_peel._estimate.budget import Tallies
from sinter_peel._estimate.experiment import Experiment, Seed, Source, core_seed
from sinter_peel._estimate.halves import Halves
from sinter_peel._estimate.heating import EVEN, Floats
from sinter_peel._estimate.workers import Job
from sinter_peel._model import tables

# A failure's core is what shrinking leaves of it. Another may use the faults that touch that one.
_KEEP_CORE, _KEEP_NEIGHBOUR = 0.75, 0.45
_LEAST_TRIALS, _MOST_TRIALS = 4, 1024
_MOST_RETURNS = 32
# For a small failing set on which the hasty decoder succeeds, or which shrinking passes by.
_ALLOWANCE = 2


@dataclass(frozen=True)
class Thinned:
    """Failing sets at the model's own noise. The weights over the shots drawn give their rate."""

    sets: list[list[int]]
    weights: Floats


class Harvest:
    """The failures at the model's own noise: those with a known half, and the thinned rest."""

    def __init__(self, halves: Halves, scale: float, num_errors: int) -> None:
        self._halves, self._scale, self._num_errors = halves, scale, num_errors
        self._with_halves, self._half_weights = FaultSets([]), np.zeros(0)
        self._half_shots = self.shots = 0
        self._families: list[Thinned] = []

    def jobs(
        self, source: Source, shots: int, limit: float, seeds: list[Seed]
    ) -> list[Job[list[Thinned]]]:
        thin = functools.partial(
            thin_failures,
            source=source,
            scale=self._scale,
            shots=shots,
            least_size=self._halves.least_size(self._scale),
            limit=limit,
        )
        return [functools.partial(thin, seed=seed) for seed in seeds]

    def add_halves(self, sets: FaultSets, weights: Floats, shots: int) -> None:
        self._with_halves = self._with_halves.followed_by(sets)
        self._half_weights = np.append(self._half_weights, weights)
        self._half_shots += shots

    def add_thinned(self, families: list[Thinned], shots: int) -> None:
        self.shots += shots
        is_new = self._halves.count(FaultSets([s for each in families for s in each.sets])) == 0
        ends = np.cumsum([len(each.sets) for each in families], dtype=int)
        for family, kept in zip(families, np.split(is_new, ends), strict=False):
            if kept.any():
                self._families.append(Thinned([*compress(family.sets, kept)], family.weights[kept]))

    @property
    def sets(self) -> list[list[int]]:
        weightiest = [each.sets[each.weights.argmax()] for each in self._families]
        return self._with_halves.tolist() + weightiest

    @property
    def tallies(self) -> Tallies:
        halves = Tallies.of_sets(self._with_halves, self._num_errors)
        parts = [halves.times(self._half_weights / max(1, self._half_shots))]
        for each in self._families:
            tallies = Tallies.of_sets(FaultSets(each.sets), self._num_errors)
            parts.append(tallies.as_one(each.weights / self.shots))
        return Tallies.joined(parts)

    @property
    def interval(self) -> pooling.Interval:
        weights = np.append(
            self._half_weights / max(1, self._half_shots),
            [each.weights.sum() / self.shots for each in self._families],
        )
        # What one more failure would weigh, of a kind that is as small as the halves.
        unseen = _ALLOWANCE / self._scale ** self._halves.least_size(self._scale)
        unseen = max(unseen / max(1, self.shots), self._halves.total / max(1, self._half_shots))
        return pooling.pool_weights(weights, unseen)


def thin_failures(
    experiment: Experiment,
    source: Source,
    scale: float,
    shots: int,
    *,
    least_size: int,
    limit: float,
    seed: Seed,
) -> list[Thinned]:
    """Samples at `scale`, and returns what each failure there stands for at scale 1.

    Failures at high noise only show where to look, so a hasty decoder finds them. The real one
    judges the thinned sets. Both together decode at most `limit` times.
    """
    hasty, rng = experiment.hasty, np.random.default_rng(seed)
    last_decode = experiment.num_decodes + min(limit, 1 << 40)

    def left() -> int:
        return int(last_decode - experiment.num_decodes)

    failures = hasty.sample(source, scale, shots, seed.spawn(1)[0]).sets
    high = EVEN.rates(experiment.rates, scale)
    shares = np.divide(experiment.rates, high, out=np.ones_like(high), where=high > 0)
    bystanders = Noise(experiment.table, high - experiment.rates)
    checks = tables.check_matrix(experiment.table).astype(np.int64)
    thinned: list[Thinned] = []
    for faults, core in zip(failures, examples.shrink(hasty, failures, left() // 4), strict=True):
        is_near = checks[:, faults].T @ (checks[:, core] @ np.ones(len(core))) > 0
        odds = np.where(np.isin(faults, core), _KEEP_CORE, _KEEP_NEIGHBOUR * is_near)
        # A core's weight falls by `scale` with each fault, and its trials by the root of that.
        trials = _MOST_TRIALS * scale ** (min(0, least_size - len(core)) / 2)
        trials = min(max(_LEAST_TRIALS, trials), left() / 2 / (len(failures) - len(thinned)))
        sets, weights = _subsets(faults, shares[faults], odds, int(trials), rng)
        failing = np.flatnonzero(experiment.fails(sets))
        kept = sets.take(failing).tolist()
        weights = weights[failing] * _tries_to_return(hasty, kept, bystanders, left(), rng)
        thinned.append(Thinned(kept, weights * experiment.share_drawn(source, scale)))
    return thinned


def _subsets(
    faults: list[int], shares: Floats, wanted: Floats, trials: int, rng: np.random.Generator
) -> tuple[FaultSets, Floats]:
    """Keeps each fault as often as wanted, and weighs the sets as if it had its true share."""
    chances = np.maximum(shares, wanted)
    is_kept = rng.random((trials, len(faults))) < chances
    is_kept, repeats = np.unique(is_kept, axis=0, return_counts=True)
    ratios = np.where(is_kept, shares, 1 - shares) / np.where(is_kept, chances, 1 - chances)
    sets = FaultSets([np.array(faults)[row].tolist() for row in is_kept])
    return sets, ratios.prod(axis=1) * repeats / trials


def _tries_to_return(
    hasty: Experiment,
    sets: list[list[int]],
    bystanders: Noise,
    limit: int,
    rng: np.random.Generator,
) -> Floats:
    """How many draws of bystanders it takes to make each set a failure at high noise again.

    The mean is 1 over the chance that a shot with that set is among the failures that get thinned.
    """
    tries, waiting = np.ones(len(sets)), np.arange(len(sets))
    for _ in range(_MOST_RETURNS):
        if not len(waiting) or (limit := limit - len(waiting)) < 0:
            break
        added = bystanders.draw(len(waiting), core_seed(rng)).tolist()
        shots = FaultSets([sets[i] + more for i, more in zip(waiting, added, strict=True)])
        waiting = waiting[~hasty.fails(shots)]
        tries[waiting] += 1
    return tries
