"""The weights of a graph's edges once a shot's heralds are known."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.gaps import Weights
from sinter_peel._decoders.graph import PROBABILITY_RANGE, weights_of

_WEIGHTS_PER_GROUP = 1 << 16  # Those of a group of shots should stay in the cache.


class HeraldedWeights:
    """A herald that fires means one of its faults, and one that does not means none, or two.

    Args:
        checks, parts, probabilities, wanted: As for `Beliefs`.
    """

    def __init__(
        self,
        checks: Any,
        parts: Any,
        probabilities: NDArray[np.float64],
        wanted: NDArray[np.intp],
        heralds: NDArray[np.uint32],
    ) -> None:
        self._heralds = heralds
        announced = checks.tocsr()[heralds].astype(np.float64) @ parts
        edges = parts.tocsr()[wanted].astype(np.float64)
        together = scipy.sparse.csr_matrix(announced.multiply(probabilities) @ edges.T)
        totals = np.repeat(announced @ probabilities, np.diff(together.indptr))
        if_fired, if_quiet = together.copy(), together.copy()
        if_fired.data = _log_bias(together.data / totals)
        if_quiet.data = _log_bias(together.data * (totals - together.data))
        is_unannounced = announced.getnnz(axis=0) == 0
        quiet = edges @ _log_bias(probabilities * is_unannounced) + if_quiet.sum(axis=0).A1
        self._quiet = weights_of(np.clip(-np.expm1(quiet) / 2, *PROBABILITY_RANGE))
        self._quiet_biases, self._changes = quiet, (if_fired - if_quiet).tocsr()

    def weigh(
        self, events: Bytes, rows: NDArray[np.intp]
    ) -> Iterator[tuple[NDArray[np.intp], Weights]]:
        """Yields these rows in groups, each with its weights."""
        step = 1 + _WEIGHTS_PER_GROUP // len(self._quiet)
        places, masks = self._heralds // 8, (1 << self._heralds % 8).astype(np.uint8)
        for start in range(0, len(rows), step):
            group = rows[start : start + step]
            fired = scipy.sparse.csr_matrix(events[group][:, places] & masks != 0)
            changes = (fired @ self._changes).tocoo()
            chances = -np.expm1(self._quiet_biases[changes.col] + changes.data) / 2
            weights = np.tile(self._quiet.astype(np.float32), (len(group), 1))
            weights[changes.row, changes.col] = weights_of(np.clip(chances, *PROBABILITY_RANGE))
            yield group, weights


def _log_bias(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """These add up where independent faults flip one edge."""
    return np.asarray(np.log1p(-2 * np.minimum(probabilities, PROBABILITY_RANGE[1])))
