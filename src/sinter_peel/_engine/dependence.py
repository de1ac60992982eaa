"""Measures how much one basis's detectors say about the other's faults."""

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import FaultTable
from sinter_peel._engine.tuning import TUNING
from sinter_peel._model import tables


class Dependence:
    """The halves of a table's faults. It holds no probabilities, so new ones are cheap to judge."""

    def __init__(self, table: FaultTable, bases: Bytes) -> None:
        faults = tables.check_matrix(table).T
        # Sums of random keys tell sets of detectors apart, and are 0 for none.
        keys = np.random.PCG64(0).random_raw(table.num_detectors)
        hashes = [faults @ (keys * (bases == basis)) for basis in (0, 1)]
        self._has_half = [each != 0 for each in hashes]
        self._halves = [np.unique(each, return_inverse=True)[1] for each in hashes]
        self._links = np.flatnonzero(self._has_half[0] & self._has_half[1])
        _, firsts, self._kinds = np.unique(
            (hashes[0] + hashes[1])[self._links], return_index=True, return_inverse=True
        )
        self._halves_of_kinds = [halves[self._links[firsts]] for halves in self._halves]

    def size_ratio(self) -> float:
        """The distinct faults of the larger basis, over those of the smaller."""
        sizes = [int(halves.max(initial=0)) + 1 for halves in self._halves]
        return max(sizes) / min(sizes)

    def is_biased(self, probabilities: NDArray[np.float64]) -> bool:
        surprises = tables.surprises(probabilities)
        together = np.bincount(self._kinds, surprises[self._links])
        for basis in (0, 1):
            totals = np.bincount(self._halves[basis], surprises * self._has_half[basis])
            is_usual = (
                together > TUNING["plan.companion_share"] * totals[self._halves_of_kinds[basis]]
            )
            if together[is_usual].sum() > TUNING["plan.biased_share"] * totals.sum():
                return True
        return False
