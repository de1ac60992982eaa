"""Belief matching (Higgott et al., arXiv:2203.04948), for the shots that are in doubt.

It is more accurate than correlated matching, but needs a new graph for each shot, which costs as
much as dozens of matchings. Nearly all of its gain is on close calls, so it gets only those.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import SumProduct
from sinter_peel._engine.graph import PROBABILITY_RANGE, Graph, weights_of
from sinter_peel._model import tables

# A call is close if it changes when weights move by this share. Twice as much doubles the shots in
# doubt, and corrects hardly any more.
_SKEW = 0.1

_POSTERIOR_RANGE = (1e-14, 1 - 1e-6)


class BeliefMatching:
    """Matches the edges that decide the observables, weighted by BP on all the faults.

    Args:
        checks: Detectors by edges, for all bases.
        observables: Observables by edges.
        parts: Edges by faults.
        probabilities: For each fault, at most a half.
        is_deciding: For each detector, whether its basis flips observables.
    """

    def __init__(
        self,
        checks: Any,
        observables: Any,
        parts: Any,
        probabilities: NDArray[np.float64],
        is_deciding: NDArray[np.bool_],
    ) -> None:
        deciding_edges = np.flatnonzero(is_deciding.astype(np.int32) @ checks)
        self._checks = checks[:, deciding_edges]
        self._observables = observables[:, deciding_edges]
        self.deciding_detectors = pack(is_deciding)

        # BP would take faults with equal detectors for independent witnesses.
        symptoms = scipy.sparse.csc_matrix(checks @ parts)
        symptoms.data %= 2
        firsts, kinds = _distinct_columns(symptoms)
        totals = np.bincount(kinds, probabilities)
        shares = scipy.sparse.csr_matrix(
            (probabilities / totals[kinds], (np.arange(len(kinds)), kinds))
        )
        self._to_edges = parts.tocsr()[deciding_edges] @ shares
        priors = np.clip(totals, *PROBABILITY_RANGE)
        self._bp = SumProduct(tables.from_matrices(symptoms[:, firsts], None, priors))

        weights = weights_of(np.clip(self._to_edges @ priors, *PROBABILITY_RANGE))
        # NumPy keeps this generator's stream fixed from release to release.
        skew = _SKEW * (2 * np.random.RandomState(0).randint(2, size=len(weights)) - 1)
        self._skewed = [self._graph(weights * (1 + sign * skew)) for sign in (1, -1)]

    def doubts(self, events: Bytes, predictions: Bytes) -> NDArray[np.bool_]:
        """For each shot, whether plain matching on either set of skewed weights disagrees."""
        events = events & self.deciding_detectors
        first, second = (graph.predict(events) ^ predictions for graph in self._skewed)
        return np.asarray(np.any(first | second, axis=1))

    def graph_for(self, events: Bytes) -> Graph:
        """The graph on which to match the `deciding_detectors` of one shot."""
        posteriors = self._bp.posteriors(unpack(events, self._checks.shape[0]))
        # Log-odds would make some weights negative, and fail slightly more often.
        return self._graph(-np.log(np.clip(self._to_edges @ posteriors, *_POSTERIOR_RANGE)))

    def _graph(self, weights: NDArray[np.float64]) -> Graph:
        return Graph.plain(self._checks, self._observables, weights)


def _distinct_columns(matrix: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first column of each kind, and the kind of each column."""
    kinds = tables.from_matrices(matrix, None, np.zeros(matrix.shape[1])).kinds().astype(np.intp)
    # Kinds are numbered as they first appear, so the highest so far rises at each first column.
    return np.flatnonzero(np.diff(np.maximum.accumulate(kinds), prepend=-1)), kinds
