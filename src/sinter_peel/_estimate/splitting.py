"""One replicate of the splitting estimate: failing sets, carried down from high noise.

This is sequential Monte Carlo. A population's weights sum to the failure rate at its level, and a
replicate's result is unbiased, so replicates can be averaged.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import Chains, FaultSets
from sinter_peel._estimate.budget import Tallies
from sinter_peel._estimate.experiment import Experiment, Inquiry, Seed, Source, core_seed

# A chain gives the next level several of its sets, not just its last, which wastes fewer decodes.
_MIN_SNAPSHOTS, _MAX_SNAPSHOTS, _STEPS_PER_SNAPSHOT = 8, 256, 16
# Most steps need no decode on a small model, and this bounds the work that they take.
_MAX_STEPS_PER_DECODE = 12
_SETS_KEPT = 8


@dataclass(frozen=True)
class Level:
    scale: float
    fresh_shots: int  # Sampled directly here. Their failures join the population,
    fresh_share: float  # with this share of its weight.
    move_decodes: float
    num_chains: int


@dataclass(frozen=True)
class Schedule:
    source: Source
    levels: tuple[Level, ...]  # From the highest noise down.

    @property
    def move_limit(self) -> int:
        """The margin makes it rare to cut a chain short."""
        return math.ceil(1.15 * sum(level.move_decodes for level in self.levels))

    @property
    def max_decodes(self) -> int:
        fresh_shots = sum(level.fresh_shots for level in self.levels)
        return self.move_limit + fresh_shots


@dataclass(frozen=True)
class Replicate:
    rate: float
    level_rates: list[float]
    ancestry: list[float]  # The part of `rate` that descends from each directly sampled failure.
    sets: list[list[int]]  # Some that fail, at the last level.
    tallies: Tallies


def walk(chains: Chains, limit: int) -> Inquiry[int]:
    """Takes the chains to their ends, or as far as `limit` decodes go. Returns how many it took."""
    spent = 0
    while 0 < len(asked := chains.advance()) <= limit - spent:
        chains.answer((yield asked))
        spent += len(asked)
    return spent


class Population:
    """Weighted failing sets at one level of noise."""

    def __init__(self, experiment: Experiment, source: Source, rng: np.random.Generator) -> None:
        self._experiment, self._source, self._rng = experiment, source, rng
        self._chains = Chains(core_seed(rng))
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
        old, new = (
            self._source.heating.rates(self._experiment.rates, each)
            for each in (self._scale, scale)
        )
        faults = self._sets.faults()
        owners = np.repeat(np.arange(len(self._sets)), self._sets.sizes())
        log_ratios = np.bincount(owners, np.log(new[faults] / old[faults]), len(self._sets))
        self._weights *= np.exp(log_ratios + (old - new).sum())
        self._scale = scale

    def admit(self, failing: list[list[int]], shots: int, share: float) -> None:
        """Mixes in the failures of a direct sample at this scale."""
        weight = share * self._experiment.share_drawn(self._source, self._scale) / shots
        self._sets = self._sets.followed_by(FaultSets(failing))
        self._weights = np.append(self._weights * (1 - share), np.full(len(failing), weight))
        self._ancestors = np.append(self._ancestors, self._num_ancestors + np.arange(len(failing)))
        self._num_ancestors += len(failing)

    def move(self, num_chains: int, *, decodes: float, limit: int) -> Inquiry[int]:
        """Resamples, and spends about `decodes` on moves, never over `limit`. Returns how many."""
        rate = self.rate
        if rate == 0:
            return 0
        chosen = self._resample(num_chains)
        steps = max(1, round(decodes / num_chains * self._steps_per_decode))
        snapshots = min(max(_MIN_SNAPSHOTS, steps // _STEPS_PER_SNAPSHOT), _MAX_SNAPSHOTS)
        model = self._experiment.neighbourhoods(self._source.heating, self._scale)
        self._chains.start(model, self._sets.take(chosen), steps, snapshots)
        spent = yield from walk(self._chains, limit)
        self._steps_per_decode = min(_MAX_STEPS_PER_DECODE, steps * num_chains / max(1, spent))
        self._sets = self._chains.snapshots()
        self._weights = np.full(len(self._sets), rate / len(self._sets))
        self._ancestors = np.repeat(self._ancestors[chosen], snapshots)
        return spent

    def ancestry(self) -> list[float]:
        weights = np.bincount(self._ancestors, self._weights)
        return [float(weight) for weight in weights[weights > 0]]

    def tallies(self) -> Tallies:
        return Tallies.of_sets(self._sets, self._experiment.table.num_errors).as_one(self._weights)

    def typical_sets(self, count: int) -> list[list[int]]:
        return self._sets.take(self._resample(count)).tolist() if self.rate > 0 else []

    def _resample(self, count: int) -> NDArray[np.intp]:
        """Evenly spaced picks. Relatives lie side by side, so this loses the fewest families."""
        cumulative = np.cumsum(self._weights / self.rate)
        picks = (np.arange(count) + self._rng.random()) / count * cumulative[-1]
        return np.asarray(np.searchsorted(cumulative[:-1], picks, side="right"))


def run_replicates(
    experiment: Experiment, schedule: Schedule, seeds: list[Seed]
) -> list[Replicate]:
    """Each result depends on its seed alone. Together they give the decoder fuller batches."""
    return experiment.answer([_replicate(experiment, schedule, seed) for seed in seeds])


def _replicate(experiment: Experiment, schedule: Schedule, seed: Seed) -> Inquiry[Replicate]:
    rng, source = np.random.default_rng(seed), schedule.source
    population = Population(experiment, source, rng)
    level_rates, decodes_left = [], schedule.move_limit
    for level in schedule.levels:
        population.rescale(level.scale)
        if level.fresh_shots:
            fresh = experiment.sample(source, level.scale, level.fresh_shots, Seed(core_seed(rng)))
            population.admit(fresh.sets, fresh.shots, level.fresh_share)
        level_rates.append(population.rate)
        if level.move_decodes:
            decodes = min(level.move_decodes, 0.9 * decodes_left)
            decodes_left -= yield from population.move(
                level.num_chains, decodes=decodes, limit=decodes_left
            )
    ancestry, sets = population.ancestry(), population.typical_sets(_SETS_KEPT)
    return Replicate(math.fsum(ancestry), level_rates, ancestry, sets, population.tallies())
