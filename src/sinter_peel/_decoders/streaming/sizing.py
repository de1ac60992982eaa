"""Chooses the window and the commit that the caller left open."""

import math

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from sinter_peel._decoders.streaming.compiler import DISTANCE_PER_ROUND
from sinter_peel._decoders.streaming.halves import Halves
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.tuning import TUNING

# The least that a model gets, and what goes with a value that was given alone.
BASE_WINDOW, BASE_COMMIT = 7, 3
MIN_LOOK_AHEAD = BASE_WINDOW - BASE_COMMIT
_MAX_LOOK_AHEAD = 64  # Keeps the windows of very long codes within the core's limits.


_MAX_OBSERVABLES_SEARCHED = 8
_STARTS_PER_OBSERVABLE = 3


def commit_for_window(window: int) -> int:
    return BASE_COMMIT if window > BASE_COMMIT else 1


def commit_for_look_ahead(look_ahead: int) -> int:
    """Each round is then decoded as often as with the base sizes."""
    return look_ahead * BASE_COMMIT // MIN_LOOK_AHEAD


def needed_look_ahead(halves: Halves, rounds: Indices, span: int) -> int:
    """How many rounds a window should see beyond those that it commits.

    Args:
        rounds: The round of each detector of `halves`.
        span: How many rounds later a fault usually ends, at most.
    """
    bases = halves.labels[halves.firsts]
    matters = np.isin(bases, bases[np.diff(halves.observables.indptr) > 0])
    if not matters.any():
        return MIN_LOOK_AHEAD
    is_edge = np.diff(halves.detectors.indptr) <= 2
    # Edges matter off graphs too: in surgery, a string of wrong measurements is a logical error.
    needed = _look_ahead_for_chains(halves, matters & is_edge, rounds)
    if not is_edge[matters].all():
        needed = max(needed, math.ceil(halves.distance / DISTANCE_PER_ROUND) * span)
    return min(max(math.ceil(needed), MIN_LOOK_AHEAD), _MAX_LOOK_AHEAD)


def _look_ahead_for_chains(halves: Halves, edges: NDArray[np.bool_], rounds: Indices) -> float:
    """A chain to the window's open end and back must outweigh a logical error."""
    graph = _Graph(halves, np.flatnonzero(edges))
    # A noisy preparation or read-out says nothing of the many windows between them.
    begins = rounds[halves.firsts]
    bulk = _Graph(halves, np.flatnonzero(edges & (begins > 0) & (begins < rounds[-1] - 1)))
    weight = bulk.logical_weight()
    if math.isinf(weight):
        weight = graph.logical_weight()
    if math.isinf(weight):
        return 0
    return float(TUNING["graph.look_ahead_share"] * weight / graph.weight_per_round(rounds))


class _Graph:
    """Halves of one or two detectors, as edges. The node after the detectors is the boundary."""

    def __init__(self, halves: Halves, chosen: Indices) -> None:
        rows = halves.detectors[chosen]
        self._boundary: int = rows.shape[1]
        self._first = halves.firsts[chosen]
        lasts = rows.indices[rows.indptr[1:] - 1]
        self._last = np.where(lasts == self._first, self._boundary, lasts)
        self._probabilities = halves.probabilities[halves.owners[chosen]]
        self._flips = halves.observables[chosen].tocsc()

    def logical_weight(self) -> float:
        """About the least weight of a cycle that flips an observable; infinite if none is found.

        Such a cycle is a path between a node's two copies, if edges that flip it change copies.
        """
        size = self._boundary + 1
        least = math.inf
        for column in np.flatnonzero(np.diff(self._flips.indptr))[:_MAX_OBSERVABLES_SEARCHED]:
            flips = self._flips[:, column].toarray().ravel().astype(np.intp)
            doubled = _weights(
                np.concatenate([self._first, self._first + size]),
                np.concatenate([self._last + size * flips, self._last + size * (1 - flips)]),
                np.tile(self._probabilities, 2),
                2 * size,
            )
            ends = self._first[flips > 0]  # For a code with no boundary.
            spread = np.linspace(0, len(ends), _STARTS_PER_OBSERVABLE + 2)[1:-1].astype(np.intp)
            for start in [self._boundary, *ends[spread]]:
                paths = dijkstra(doubled, directed=False, indices=start, limit=least)
                least = min(least, float(paths[start + size]))
        return least

    def weight_per_round(self, rounds: Indices) -> float:
        """Of the lightest path through the middle half of the experiment."""
        inner = self._last != self._boundary
        weights = _weights(
            self._first[inner], self._last[inner], self._probabilities[inner], self._boundary
        )
        early, late = rounds[-1] // 4, rounds[-1] - rounds[-1] // 4
        starts = np.flatnonzero(rounds <= early)
        paths = dijkstra(weights, directed=False, indices=starts, min_only=True)
        return float(paths[rounds >= late].min() / (late - early))


def _weights(
    first: Indices, last: Indices, probabilities: NDArray[np.float64], size: int
) -> scipy.sparse.csr_matrix:
    """Log-likelihood ratios, with parallel edges joined. All are positive, as SciPy needs."""
    matrix = scipy.sparse.csr_matrix((probabilities, (first, last)), (size, size))
    matrix.eliminate_zeros()
    odd = np.clip(-np.expm1(-2 * matrix.data) / 2, 1e-300, 0.49)
    matrix.data = np.log((1 - odd) / odd)
    return matrix
