"""Weights for belief matching (Higgott et al., arXiv:2203.04948), from BP on all the faults."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import SumProduct
from sinter_peel._decoders.gaps import Weights
from sinter_peel._decoders.graph import PROBABILITY_RANGE
from sinter_peel._model import tables

_POSTERIOR_RANGE = (1e-14, 1 - 1e-6)

# The posteriors of a group of shots should stay in the cache. The core takes four shots at once.
_POSTERIORS_PER_GROUP = 1 << 16
_SHOTS_AT_ONCE = 4


class Beliefs:
    """Weighs some of the edges anew for each shot.

    Args:
        checks: Detectors by edges, for all bases.
        parts: Edges by faults.
        probabilities: For each fault, at most a half.
        wanted: The edges to weigh.
    """

    def __init__(
        self,
        checks: Any,
        parts: Any,
        probabilities: NDArray[np.float64],
        wanted: NDArray[np.intp],
    ) -> None:
        # BP would take faults with equal detectors for independent witnesses.
        symptoms = tables.modulo_2(scipy.sparse.csc_matrix(checks @ parts))
        firsts, kinds = _distinct_columns(symptoms)
        totals = np.bincount(kinds, probabilities)
        shares = scipy.sparse.csr_matrix(
            (probabilities / totals[kinds], (np.arange(len(kinds)), kinds))
        )
        self._to_edges = (parts.tocsr()[wanted] @ shares).astype(np.float32)
        priors = np.clip(totals, *PROBABILITY_RANGE)
        self._bp = SumProduct(tables.from_matrices(symptoms[:, firsts], None, priors))
        self._step = _SHOTS_AT_ONCE * (1 + _POSTERIORS_PER_GROUP // _SHOTS_AT_ONCE // len(priors))

    def weigh(
        self, events: Bytes, rows: NDArray[np.intp]
    ) -> Iterator[tuple[NDArray[np.intp], Weights]]:
        """Yields these rows in groups, each with its weights."""
        for start in range(0, len(rows), self._step):
            group = rows[start : start + self._step]
            chances = self._to_edges @ self._bp.posteriors(events[group])
            # Log-odds would make some weights negative, and fail slightly more often.
            yield group, -np.log(np.clip(chances, *_POSTERIOR_RANGE)).T


def _distinct_columns(matrix: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first column of each kind, and the kind of each column."""
    kinds = tables.from_matrices(matrix, None, np.zeros(matrix.shape[1])).kinds().astype(np.intp)
    # Kinds are numbered as they first appear, so the highest so far rises at each first column.
    return np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1)), kinds
