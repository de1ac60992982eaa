"""Recognises the models that matching decodes: those whose faults are edges, or sums of edges."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.cleaning import Cleaned
from sinter_peel._decoders.graph import PROBABILITY_RANGE, Graph, weights_of
from sinter_peel._decoders.tuning import TUNING
from sinter_peel._model import tables

# A code that matching cannot decode has many faults that show it, so a sample finds them.
_MAX_TRIED_HYPEREDGES = 1024


@dataclass(frozen=True)
class Pieces:
    """A model whose faults are cut into edges, each of which is a fault of its own."""

    table: ErrorTable
    faults: NDArray[np.intp]  # For each piece, the fault that it is part of; ascending.
    odd: NDArray[np.intp]  # The faults that are no sums of edges.


def is_graphlike(table: ErrorTable, bases: Bytes) -> bool:
    if np.diff(table.detector_starts).max(initial=0) > 4:
        return False
    return all(tables.count_detectors(table, bases == b).max(initial=0) <= 2 for b in (0, 1))


def pieces_of(
    model: Cleaned, bases: Bytes, heralds: NDArray[np.uint32], *, needs_both: bool
) -> Pieces | None:
    """The faults as edges, unless matching would misread more than a trace of the noise.

    Args:
        bases: With the heralds in basis 1.
        needs_both: Whether basis 1 must be a faithful graph even if it flips no observable.
    """
    usual = model.usual
    sizes, chances = tables.count_detectors(usual, bases == 0), usual.probabilities
    is_tiny = usual.num_errors <= TUNING["plan.tiny_errors"]
    most_cut = TUNING["plan.odd_share" if is_tiny else "plan.hyperedge_share"]
    if chances[sizes > 2].sum() > most_cut * chances[sizes > 0].sum():
        return None
    if _sure_share(usual, heralds) > TUNING["plan.herald_share"]:
        return None
    cut = model.table.cut_into_edges(bases, heralds, needs_both, TUNING["plan.odd_share"])
    if cut is None:
        return None
    pieces = Pieces(cut[0], cut[1].astype(np.intp), cut[2].astype(np.intp))
    # The faults of small colour and Hamming codes are sums of edges too, but lose to others.
    misread = _misread_probability(usual, pieces.table, np.flatnonzero(sizes > 2))
    return None if misread > TUNING["plan.odd_share"] * chances[sizes > 0].sum() else pieces


def _sure_share(usual: ErrorTable, heralds: NDArray[np.uint32]) -> float:
    """That of the faults which their heralds make likelier than not, as matching cannot."""
    if not len(heralds):
        return 0
    chances, faults = usual.probabilities, tables.check_matrix(usual).tocsr()[heralds]
    totals = np.repeat(faults @ chances, np.diff(faults.indptr))
    sure = faults.indices[chances[faults.indices] > TUNING["plan.sure_herald"] * totals]
    return float(chances[sure[np.diff(usual.detector_starts)[sure] > 1]].sum() / chances.sum())


def _misread_probability(usual: ErrorTable, pieces: ErrorTable, faults: NDArray[np.intp]) -> float:
    """That of those of these faults which matching gets wrong when they happen alone."""
    if not len(faults) or not usual.num_observables:
        return 0
    edges = pieces.merged()
    weights = weights_of(np.clip(tables.surprises(edges.probabilities), *PROBABILITY_RANGE))
    graph = Graph.plain(tables.check_matrix(edges), tables.observable_matrix(edges), weights)
    step = 1 + len(faults) // _MAX_TRIED_HYPEREDGES
    tried = faults[::step]
    events, flips = (
        np.array([pack(row.toarray()[0]) for row in matrix[:, tried].T])
        for matrix in (tables.check_matrix(usual), tables.observable_matrix(usual))
    )
    return step * float(usual.probabilities[tried] @ (graph.predict(events) != flips).any(axis=1))
