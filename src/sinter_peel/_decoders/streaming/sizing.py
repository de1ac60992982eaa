"""Chooses the window and the commit that the caller left open."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from sinter_peel._core import ErrorTable, Projection
from sinter_peel._decoders.streaming.compiler import DISTANCE_PER_ROUND
from sinter_peel._decoders.streaming.halves import Halves
from sinter_peel._decoders.streaming.layers import Indices, extremes
from sinter_peel._decoders.tuning import TUNING
from sinter_peel._model import tables

BASE_WINDOW, BASE_COMMIT = 7, 3  # The least that a model gets by default.
MIN_LOOK_AHEAD = BASE_WINDOW - BASE_COMMIT


def chosen(window: int | None, commit: int | None, look_ahead: int) -> tuple[int, int]:
    """A value that was given alone leaves the look-ahead whole, if it can."""
    if window:
        return window, min(BASE_COMMIT, max(1, window - look_ahead))
    # Each round is then decoded as often as with the base sizes.
    commit = commit or look_ahead * BASE_COMMIT // MIN_LOOK_AHEAD
    return max(BASE_WINDOW, commit + look_ahead), commit


def needed_look_ahead(halves: Halves, rounds: Indices, span: int) -> int:
    """How many rounds a window should see beyond those that it commits.

    Args:
        rounds: The round of each detector of `halves`.
        span: How many rounds later an error usually ends, at most.
    """
    bases, rows = halves.labels[halves.firsts], halves.detectors
    matters = np.isin(bases, bases[np.diff(halves.observables.indptr) > 0])
    if not matters.any():
        return MIN_LOOK_AHEAD
    begins, ends = rounds[halves.firsts], rounds[rows.indices[rows.indptr[1:] - 1]]
    needed = max(MIN_LOOK_AHEAD, math.ceil(halves.distance / DISTANCE_PER_ROUND) * span)

    # Edges matter off graphs too: in surgery, a string of wrong measurements is a logical error.
    edges, middle = matters & (np.diff(rows.indptr) <= 2), rounds[-1] // 2
    # A noisy preparation or read-out says nothing of the many windows between them. The core
    # searches near a start, so it finds the logical errors of a large code only in a thin slice.
    parts = (begins > 0) & (begins < rounds[-1] - 1), (begins >= middle) & (ends < middle + span)
    weights = [w for part in parts for w in _logical_weights(halves, edges & part)]
    if weights := weights or _logical_weights(halves, edges):
        # A chain to the window's open end and back must outweigh a logical error.
        per_round = _weight_per_round(_projection(halves, edges).table(), rounds)
        needed = max(needed, math.ceil(TUNING["look_ahead_share"] * min(weights) / per_round))
    # An error that was committed before its last detector came would be a guess. However few reach
    # further than usual, as into a parity of the whole experiment, they must be seen as well.
    return needed + max(0, int((ends - begins).max()) - span)


def _projection(halves: Halves, is_kept: NDArray[np.bool_]) -> Projection:
    rows, flips = halves.detectors[is_kept], halves.observables[is_kept]
    table = tables.from_matrices(rows.T, flips.T, halves.probabilities[halves.owners[is_kept]])
    return Projection(table, np.zeros(table.num_detectors, np.uint8), 0)


def _weights(table: ErrorTable) -> NDArray[np.float64]:
    """Log-likelihood ratios. All are positive, as SciPy needs."""
    return np.asarray(np.log(1 / np.clip(table.probabilities, 1e-300, 0.49) - 1))


def _logical_weights(halves: Halves, is_kept: NDArray[np.bool_]) -> list[float]:
    projection = _projection(halves, is_kept)
    weights = _weights(projection.table())
    return [weights[errors].sum() for errors in projection.logical_errors()]


def _weight_per_round(edges: ErrorTable, rounds: Indices) -> float:
    """Of the lightest path through the middle half of the experiment."""
    ends = extremes(np.arange(len(rounds)), edges)
    graph = tables.graph_of(_weights(edges), ends, len(rounds))
    early, late = rounds[-1] // 4, rounds[-1] - rounds[-1] // 4
    paths = dijkstra(graph, directed=False, indices=np.flatnonzero(rounds <= early), min_only=True)
    return float(paths[rounds >= late].min() / (late - early))
