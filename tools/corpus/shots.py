"""Seeded shots whose true errors are known, and a count of the decoder's own failures."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import ErrorTable, FaultSets, Noise
from sinter_peel._decoders.engine import Engine
from sinter_peel._model import tables

Bytes = NDArray[np.uint8]


class Shots(NamedTuple):
    errors: FaultSets
    events: Bytes
    flips: Bytes
    weights: NDArray[np.float64]  # Their mean is 1, and they make any average unbiased.


class Source:
    """Draws the same shots on every machine, which stim's samplers do not promise.

    Args:
        matters: For each error, whether a prediction can depend on it.
        num_slabs: How many times a slab of time goes into the experiment. Slabs overlap by half.
    """

    def __init__(self, table: ErrorTable, matters: ArrayLike = True, num_slabs: int = 1) -> None:
        self._noise, self._num_halves = Noise(table), 2 * num_slabs
        firsts = np.append(table.detectors, 0)[table.detector_starts[:-1]]
        self._order = np.argsort(firsts, kind="stable").astype(np.uint32)
        rates = self._noise.rates[self._order]
        # The errors of a failure are half of a logical error, which favours the unlikely ones.
        extra = (self._noise.rates**0.75 * matters)[self._order]
        self._ends, self._extra_ends = np.cumsum(rates), np.cumsum(extra)
        middles = (self._extra_ends - extra / 2) / extra.sum()
        self._halves = np.minimum(middles * self._num_halves, self._num_halves - 1).astype(int)
        self._cuts = np.append(0, np.cumsum(np.bincount(self._halves, extra, self._num_halves)))
        self._ratios = extra / np.maximum(rates, 1e-300)

    def draw(self, count: int, seed: Sequence[int], extra_errors: Sequence[float] = (0,)) -> Shots:
        """Each shot gets further errors in one slab, with a mean from `extra_errors`.

        A rare failure needs many errors in one place. So this finds it far sooner.
        """
        rng, cuts = np.random.default_rng(seed), self._cuts
        sizes, mean_size = cuts[2:] - cuts[:-2], 2 * cuts[-1] / self._num_halves
        slabs = rng.integers(len(sizes), size=count)
        usual = rng.poisson(self._ends[-1], count)
        extra = rng.poisson(rng.choice(extra_errors, count) * sizes[slabs] / mean_size)
        starts = np.append(0, np.cumsum(usual + extra))
        owners = np.repeat(np.arange(count), usual + extra)
        is_extra = np.arange(len(owners)) - starts[owners] >= usual[owners]
        draws, places = rng.random(len(owners)), np.empty(len(owners), np.intp)
        places[~is_extra] = np.searchsorted(self._ends, draws[~is_extra] * self._ends[-1])
        own = slabs[owners[is_extra]]
        places[is_extra] = np.searchsorted(
            self._extra_ends, cuts[own] + draws[is_extra] * sizes[own]
        )
        places = np.minimum(places, len(self._order) - 1)

        cells, boosts = owners * self._num_halves + self._halves[places], []
        for scale in np.asarray(extra_errors) / mean_size:
            logs = np.log1p(scale * self._ratios[places])
            halves = np.bincount(cells, logs, count * self._num_halves).reshape(count, -1)
            boosts.append(np.exp(halves[:, :-1] + halves[:, 1:] - scale * sizes))
        errors = FaultSets(starts, self._order[places])
        return Shots(errors, *self._noise.symptoms(errors), 1 / np.mean(boosts, axis=(0, 2)))


def count_heavier(engine: Engine, table: ErrorTable, shots: Shots, rows: NDArray[np.intp]) -> int:
    """How many of these shots get a correction that is heavier than their true error.

    Such a failure is the decoder's own.
    """
    corrections = scipy.sparse.csr_matrix(engine.correct(shots.events[rows])[0])
    seen = tables.from_matrices(tables.check_matrix(table), None, table.probabilities)
    chances = seen.merged().probabilities.clip(1e-300, 0.5)
    entries = np.diff(seen.detector_starts) > 0, (np.arange(seen.num_errors), seen.kinds())
    merge = scipy.sparse.csr_matrix(entries, dtype=np.uint8)
    errors = np.zeros(corrections.shape, np.uint8)
    for row, happened in zip(errors, shots.errors.take(rows).tolist(), strict=True):
        np.add.at(row, happened, 1)
    ours, true = (
        _odd(each @ merge) @ np.log(1 / chances - 1)
        for each in (corrections, scipy.sparse.csr_matrix(errors))
    )
    return int((ours > true + 1e-6).sum())


def _odd(matrix: Any) -> Any:
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix
