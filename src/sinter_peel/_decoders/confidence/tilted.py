"""Seeded shots with more errors than the model gives them, so that rare failures come soon."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import ErrorTable, FaultSets, Noise


class Shots(NamedTuple):
    errors: FaultSets
    events: Bytes
    flips: Bytes
    log_weights: NDArray[np.float64]  # Of each shot's usual probability over its tilted one.


class Source:
    """Draws the same shots on every machine, which stim's samplers do not promise."""

    def __init__(self, table: ErrorTable) -> None:
        self._noise = Noise(table)
        self._rates = rates = self._noise.rates
        # The errors of a failure are half of a logical error, which favours the unlikely ones.
        extra = rates**0.75
        self._shares = extra / (extra.sum() or 1)
        self._table = table

    def draw(self, count: int, seed: Sequence[int], extra_errors: float = 0) -> Shots:
        """Each shot gets `extra_errors` further errors, on average."""
        rates = self._rates + extra_errors * self._shares
        errors = Noise(self._table, rates).draw(count, [*seed, 0, 0, 0, 0][:4])
        happened, owners = errors.faults(), np.repeat(np.arange(count), errors.sizes())
        boosts = np.bincount(owners, np.log(rates[happened] / self._rates[happened]), count)
        return Shots(errors, *self._noise.symptoms(errors), extra_errors - boosts)
