"""The few faults of a graphlike model that matching cannot weigh, tried one by one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.graph import weights_of
from sinter_peel._decoders.matching import MatchingFallback, fires_all
from sinter_peel._model import tables

# Each costs a look at every shot. The less likely ones are left to their pieces.
_MAX_TRIED = 64


class TakenOut(NamedTuple):
    left: Bytes  # The shots without the events of the faults taken out.
    flips: Bytes  # Of those faults.
    odds: NDArray[np.float64]  # That a choice was wrong.


class OddFaults:
    """Matching pays for such a fault once for each of its pieces, and so would seldom choose it."""

    def __init__(self, table: ErrorTable, faults: NDArray[np.intp]) -> None:
        checks, observables = tables.check_matrix(table), tables.observable_matrix(table)
        merged = tables.from_matrices(
            checks[:, faults], observables[:, faults], tables.surprises(table.probabilities[faults])
        ).merged()
        chances = merged.probabilities
        tried = np.argsort(-chances, kind="stable")[: min(_MAX_TRIED, np.count_nonzero(chances))]
        self._weights = weights_of(chances[tried])
        self._events, self._flips = (
            pack(matrix(merged)[:, tried].T.toarray())
            for matrix in (tables.check_matrix, tables.observable_matrix)
        )

    def take_out(self, shots: Bytes, matching: MatchingFallback) -> TakenOut:
        """Removes from each shot the faults that make its answer lighter."""
        left, expected = shots, matching.expected_events
        flips, odds = np.zeros((len(shots), self._flips.shape[1]), np.uint8), np.zeros(len(shots))
        for events, own_flips, weight in zip(self._events, self._flips, self._weights, strict=True):
            if not len(rows := np.flatnonzero(fires_all(left, events, expected))):
                continue
            (first, before), (second, after) = map(
                matching.weigh, (left[rows], left[rows] ^ events)
            )
            saving = before - after - weight
            odds[rows] += np.exp(-np.abs(saving)) * (first != second ^ own_flips).any(axis=1)
            left = shots.copy() if left is shots else left
            left[rows[saving > 0]] ^= events
            flips[rows[saving > 0]] ^= own_flips
        return TakenOut(left, flips, odds)
