"""Weighted failures of high confidence, which are too rare to sample.

This is subset simulation (Au and Beck, 2001). The surest third of the failures in hand start Markov
chains that stay at least as sure, and so on upwards.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import Chains, FaultSets, Neighbourhoods, Noise
from sinter_peel._estimate.experiment import core_seed

Floats = NDArray[np.float64]
# Each set's confidence if the decoder fails on it, and otherwise minus infinity.
Judge = Callable[[FaultSets], Floats]

_SNAPSHOTS = 3


class Layer(NamedTuple):
    sets: FaultSets
    decibels: Floats
    weight: float  # Each set's share of all shots.


def climb(
    noise: Noise,
    judge: Judge,
    sampled: Layer,
    top: float,
    *,
    chains: int,
    steps: int,
    seed: int,
    goes_on: Callable[[], bool] = lambda: True,
) -> Iterator[Layer]:
    """Yields layers of rising confidence, which together stand for the same failures as `sampled`.

    The last has all that is left, once a third of it is above `top` decibels, or `goes_on` says no.
    """
    rng, model = np.random.default_rng(seed), Neighbourhoods(noise)
    sets, decibels, weight = sampled
    while len(sets) and (limit := np.quantile(decibels, 1 - 1 / _SNAPSHOTS)) < top:
        surer, rest = np.flatnonzero(decibels > limit), np.flatnonzero(decibels <= limit)
        if not (len(surer) and goes_on()):
            break
        yield Layer(sets.take(rest), decibels[rest], weight)
        # The chains remember verdicts, and those change with the limit.
        walkers = Chains(core_seed(rng))
        starts = sets.take(np.resize(rng.permutation(surer), chains))
        walkers.start(model, starts, steps, _SNAPSHOTS)
        while len(asked := walkers.advance()):
            walkers.answer(judge(asked) > limit)
        sets = walkers.snapshots()
        decibels, weight = judge(sets), weight * len(surer) / len(sets)
    yield Layer(sets, decibels, weight)
