"""Tells faults apart by what they flip."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._model import tables


def signatures(table: ErrorTable) -> NDArray[np.uint64]:
    """A hash of what each error flips, or 0 if it flips nothing. Tables agree on it."""
    total = np.zeros(table.num_errors, np.uint64)
    for seed, (starts, targets, count) in enumerate(
        [
            (table.detector_starts, table.detectors, table.num_detectors),
            (table.observable_starts, table.observables, table.num_observables),
        ]
    ):
        keys = np.random.PCG64(seed).random_raw(count)
        running = np.bitwise_xor.accumulate(np.append(np.uint64(0), keys[targets]))[starts]
        total ^= running[1:] ^ running[:-1]
    return total


def arrival_rates(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """As the core's: equal faults merge by adding these. A fair coin gets a large, finite one."""
    surprises = tables.surprises(probabilities)
    return np.asarray(-np.log1p(-np.minimum(2 * surprises, 1 - 1e-15)) / 2)


def chances(rates: NDArray[Any]) -> NDArray[np.float64]:
    """Of an odd number of arrivals."""
    return np.asarray(-np.expm1(-2 * rates) / 2)
