"""Measures how much one basis's detectors say about the other's faults."""

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.tuning import TUNING
from sinter_peel._model import tables


class Dependence:
    """Which faults are in both bases. It holds no probabilities, so new ones are cheap to judge."""

    def __init__(self, table: ErrorTable, bases: Bytes) -> None:
        first, second = (tables.count_detectors(table, bases == basis) > 0 for basis in (0, 1))
        self._is_link, self._has_half = first & second, first | second

    def is_biased(self, probabilities: NDArray[np.float64]) -> bool:
        """A sum over all the faults, so the scatter of a calibration averages out."""
        surprises = tables.surprises(probabilities)
        linked, total = (float(surprises[each].sum()) for each in (self._is_link, self._has_half))
        return 2 * linked > TUNING["plan.linked_share"] * (total + linked)


def size_ratio(table: ErrorTable, bases: Bytes) -> float:
    """The distinct faults of the larger basis, over those of the smaller."""
    faults = tables.check_matrix(table).T
    # Sums of random keys tell sets of detectors apart.
    keys = np.random.PCG64(0).random_raw(table.num_detectors)
    sizes = [len(np.unique(faults @ (keys * (bases == basis)))) for basis in (0, 1)]
    return max(sizes) / min(sizes)
