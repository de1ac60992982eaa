"""Recognises the models that matching decodes: those whose faults are edges in each basis."""

import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse.csgraph
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import FaultTable
from sinter_peel._engine.graph import PROBABILITY_RANGE, Graph, weights_of
from sinter_peel._model import tables
from sinter_peel._model.text import pieces_of_text

# stim invents pieces that are no faults where it needs them, as for transversal gates, and BP then
# does better. Models fitted to hardware lack a few real edges, in under 1% of their probability.
_MAX_INVENTED_SHARE = 0.03

# A code that matching cannot decode has many faults that show it, so a sample finds one.
_MAX_TRIED_HYPEREDGES = 1024

_TAG = re.compile(r"\[[^\]]*\]")  # stim escapes every ']' inside a tag.
_ERROR_HEAD = re.compile(r"error\([^)]*\)")


@dataclass(frozen=True)
class Pieces:
    """A decomposed model, with each part between `^` signs as a fault of its own."""

    table: FaultTable
    bases: Bytes
    faults: NDArray[np.intp]  # For each piece, the fault that it is part of; ascending.


def _sizes_by_basis(table: FaultTable, bases: Bytes) -> NDArray[np.int64]:
    """The most detectors that each fault has in one basis."""
    in_basis_1 = bases.astype(np.int64) @ tables.check_matrix(table)
    in_basis_0 = np.diff(table.detector_starts) - in_basis_1
    return np.asarray(np.maximum(in_basis_0, in_basis_1), dtype=np.int64)


def is_graphlike(table: FaultTable, bases: Bytes) -> bool:
    if np.diff(table.detector_starts).max(initial=0) > 4:
        return False
    return bool(np.all(_sizes_by_basis(table, bases) <= 2))


def pieces_of(dem: stim.DetectorErrorModel, table: FaultTable) -> Pieces | None:
    """The graph that the model's `^` hints describe, if it is a faithful one."""
    texts = list(pieces_of_text(dem))
    if not any("^" in piece for piece in texts):
        return None
    # Each piece becomes a line, with a probability of 1 if it is its fault's first, and else 0.
    pieces = FaultTable.from_dem_text(
        "\n".join(
            _ERROR_HEAD.sub("error(1)", _TAG.sub("", piece)).replace("^", "\nerror(0)")
            for piece in texts
        )
    )
    owners = np.cumsum(pieces.probabilities, dtype=np.intp) - 1
    pieces = tables.with_probabilities(pieces, table.probabilities[owners])
    if np.diff(pieces.detector_starts).max(initial=0) > 2:
        return None

    checks = tables.check_matrix(pieces).astype(np.int32)
    _, components = scipy.sparse.csgraph.connected_components(checks @ checks.T, directed=False)
    observed = checks[:, np.diff(pieces.observable_starts) > 0].indices
    bases = np.isin(components, components[observed], invert=True).astype(np.uint8)

    faults = tables.check_matrix(table)
    in_component = scipy.sparse.csc_matrix(
        (faults.data.astype(np.int32), components[faults.indices], faults.indptr),
        shape=faults.shape,
    )
    in_component.sum_duplicates()
    is_hyperedge = in_component.max(axis=0).toarray().ravel() > 2
    is_invented = np.zeros(table.num_faults, dtype=np.bool_)
    is_invented[owners[~_are_faults(pieces, table)]] = True
    probabilities = table.probabilities
    if probabilities[is_invented].sum() > _MAX_INVENTED_SHARE * probabilities.sum():
        return None
    # stim also decomposes small colour and Hamming codes, which matching decodes badly. A surface
    # code has hyperedges only where its two graphs are joined, and those are harmless Y errors.
    if is_hyperedge.any() and (
        is_invented[is_hyperedge].any()
        or not _matching_corrects(table, pieces, np.flatnonzero(is_hyperedge))
    ):
        return None
    return Pieces(pieces, bases, owners)


def _are_faults(pieces: FaultTable, table: FaultTable) -> NDArray[np.bool_]:
    """For each piece, whether a fault of the table has just its detectors and observables."""
    # Only the distinct pieces and the faults of their size need comparing.
    edges, is_small = pieces.merged(), np.diff(table.detector_starts) <= 2
    checks, observables = (
        scipy.sparse.hstack([matrix(table)[:, is_small], matrix(edges)], format="csc")
        for matrix in (tables.check_matrix, tables.observable_matrix)
    )
    kinds = tables.from_matrices(checks, observables, np.zeros(checks.shape[1])).kinds()
    of_faults, of_edges = np.split(kinds, [np.count_nonzero(is_small)])
    return np.isin(of_edges, of_faults)[pieces.kinds()]


def _matching_corrects(table: FaultTable, pieces: FaultTable, faults: NDArray[np.intp]) -> bool:
    """Whether matching on the pieces gets each of these faults right when it happens alone."""
    edges = pieces.merged()
    weights = weights_of(np.clip(edges.probabilities, *PROBABILITY_RANGE))
    graph = Graph.plain(tables.check_matrix(edges), tables.observable_matrix(edges), weights)
    tried = faults[:: 1 + len(faults) // _MAX_TRIED_HYPEREDGES]
    events, flips = (
        np.array([pack(row.toarray()[0]) for row in matrix[:, tried].T])
        for matrix in (tables.check_matrix(table), tables.observable_matrix(table))
    )
    return np.array_equal(graph.predict(events), flips)
