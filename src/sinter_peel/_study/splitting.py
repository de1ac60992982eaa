"""One replicate of the splitting estimate: failing sets, carried down from high noise.

This is sequential Monte Carlo. A population's weights sum to the failure rate at its level, and a
replicate's result is unbiased, so replicates can be averaged.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import Chains, FaultSets
from sinter_peel._study.experiment import Experiment, Seed, Source, core_seed

# A chain gives the next level several of its sets, not just its last, which wastes fewer decodes.
_MIN_SNAPSHOTS, _MAX_SNAPSHOTS, _STEPS_PER_SNAPSHOT = 8, 256, 16
# Most steps need no decode on a small model, and this bounds the work that they take.
_MAX_STEPS_PER_DECODE = 12
_SETS_KEPT = 8


@dataclass(frozen=True)
class Level:
    scale: float  # Of every fault's rate.
    fresh_shots: int  # Sampled directly here. Their failures join the population,
    fresh_share: float  # with this share of its weight.
    move_decodes: float
    num_chains: int


@dataclass(frozen=True)
class Schedule:
    source: Source
    levels: tuple[Level, ...]  # From the highest noise down.
    lone_shots: int  # For the shots that have one of the source's silenced faults.

    @property
    def move_limit(self) -> int:
        """The margin makes it rare to cut a chain short."""
        return math.ceil(1.15 * sum(level.move_decodes for level in self.levels))

    @property
    def max_decodes(self) -> int:
        fresh_shots = sum(level.fresh_shots for level in self.levels)
        return self.move_limit + fresh_shots + self.lone_shots


@dataclass(frozen=True)
class Replicate:
    rate: float
    level_rates: list[float]  # Without the silenced faults.
    ancestry: list[float]  # The part of `rate` that descends from each directly sampled failure.
    sets: list[list[int]]  # Some that fail, at the last level.
    num_decodes: int


class Population:
    """Weighted failing sets at one level of noise."""

    def __init__(self, experiment: Experiment, source: Source, rng: np.random.Generator) -> None:
        self._experiment, self._source, self._rng = experiment, source, rng
        self._total_rate = experiment.noise(source.silenced).total_rate
        self._chains = Chains(experiment.neighbourhoods(source.silenced), core_seed(rng))
        self._steps_per_decode = 2.0
        self._num_ancestors = 0
        self._scale = 1.0
        self._sets = FaultSets([])
        self._weights: NDArray[np.float64] = np.zeros(0)
        self._ancestors: NDArray[np.intp] = np.zeros(0, dtype=np.intp)

    @property
    def rate(self) -> float:
        return float(self._weights.sum())

    def rescale(self, scale: float) -> None:
        """Weighs each set by how much likelier it is at the new scale."""
        log_ratios = self._sets.sizes() * math.log(scale / self._scale)
        self._weights *= np.exp(log_ratios + (self._scale - scale) * self._total_rate)
        self._scale = scale

    def admit(self, failing: list[list[int]], shots: int, share: float) -> None:
        """Mixes in the failures of a direct sample at this scale."""
        weight = share * self._experiment.share_drawn(self._source, self._scale) / shots
        self._sets = self._sets.followed_by(FaultSets(failing))
        self._weights = np.append(self._weights * (1 - share), np.full(len(failing), weight))
        self._ancestors = np.append(self._ancestors, self._num_ancestors + np.arange(len(failing)))
        self._num_ancestors += len(failing)

    def move(self, num_chains: int, *, decodes: float, limit: int) -> int:
        """Resamples, and spends about `decodes` on moves, never over `limit`. Returns how many."""
        rate = self.rate
        if rate == 0:
            return 0
        chosen = self._resample(num_chains)
        steps = max(1, round(decodes / num_chains * self._steps_per_decode))
        snapshots = min(max(_MIN_SNAPSHOTS, steps // _STEPS_PER_SNAPSHOT), _MAX_SNAPSHOTS)
        self._chains.start(self._sets.take(chosen), self._scale, steps, snapshots)
        spent = 0
        while 0 < len(asked := self._chains.advance()) <= limit - spent:
            self._chains.answer(self._experiment.fails(asked))
            spent += len(asked)
        self._steps_per_decode = min(_MAX_STEPS_PER_DECODE, steps * num_chains / max(1, spent))
        self._sets = self._chains.snapshots()
        self._weights = np.full(len(self._sets), rate / len(self._sets))
        self._ancestors = np.repeat(self._ancestors[chosen], snapshots)
        return spent

    def ancestry(self) -> list[float]:
        weights = np.bincount(self._ancestors, self._weights)
        return [float(weight) for weight in weights[weights > 0]]

    def typical_sets(self, count: int) -> list[list[int]]:
        return self._sets.take(self._resample(count)).tolist() if self.rate > 0 else []

    def _resample(self, count: int) -> NDArray[np.intp]:
        """Evenly spaced picks. Relatives lie side by side, so this loses the fewest families."""
        cumulative = np.cumsum(self._weights / self.rate)
        picks = (np.arange(count) + self._rng.random()) / count * cumulative[-1]
        return np.asarray(np.searchsorted(cumulative[:-1], picks, side="right"))


def run_replicate(experiment: Experiment, schedule: Schedule, seed: Seed) -> Replicate:
    decodes_before = experiment.num_decodes
    rng, source = np.random.default_rng(seed), schedule.source
    population = Population(experiment, source, rng)
    level_rates, decodes_left = [], schedule.move_limit
    for level in schedule.levels:
        population.rescale(level.scale)
        if level.fresh_shots:
            fresh = experiment.sample(source, level.scale, level.fresh_shots, seed.spawn(1)[0])
            population.admit(fresh.sets, fresh.shots, level.fresh_share)
        level_rates.append(population.rate)
        if level.move_decodes:
            decodes = min(level.move_decodes, 0.9 * decodes_left)
            decodes_left -= population.move(level.num_chains, decodes=decodes, limit=decodes_left)

    ancestry, sets = population.ancestry(), population.typical_sets(_SETS_KEPT)
    if source.silenced:
        share, failing = _sample_silenced(experiment, source, schedule.lone_shots, rng)
        ancestry = [part * (1 - share) for part in ancestry]
        ancestry += [share / schedule.lone_shots] * len(failing)
        sets += failing[:_SETS_KEPT]
    decodes = experiment.num_decodes - decodes_before
    return Replicate(math.fsum(ancestry), level_rates, ancestry, sets, decodes)


def _sample_silenced(
    experiment: Experiment, source: Source, shots: int, rng: np.random.Generator
) -> tuple[float, list[list[int]]]:
    """The share of shots that have a silenced fault, and the failures in a sample of those."""
    rest = experiment.noise(source.silenced)
    only = experiment.noise(tuple(np.flatnonzero(rest.rates).tolist()))
    firsts = only.draw(shots, core_seed(rng), nonempty=True).tolist()
    seconds = rest.draw(shots, core_seed(rng)).tolist()
    sets = FaultSets([first + second for first, second in zip(firsts, seconds, strict=True)])
    failing = sets.take(np.flatnonzero(experiment.fails(sets))).tolist()
    return -math.expm1(-only.total_rate), failing
