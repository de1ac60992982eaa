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
from sinter_peel._engine.tuning import TUNING
from sinter_peel._model import tables
from sinter_peel._model.text import pieces_of_text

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


def pieces_of(dem: stim.DetectorErrorModel, table: FaultTable, *, uses_all: bool) -> Pieces | None:
    """The graph that the model's `^` hints describe, if it is a faithful one.

    Unless the caller `uses_all` detectors, only the graphs that have observables must be faithful.
    """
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
    most_invented = TUNING["plan.invented_share"] * probabilities.sum()
    found = Pieces(pieces, bases, owners)
    if probabilities[is_invented].sum() > most_invented:
        is_observed = np.isin(np.arange(table.num_detectors), components[observed])
        spans_graphs = in_component[is_observed].getnnz(axis=0) > 1
        if uses_all or probabilities[is_invented & spans_graphs].sum() > most_invented:
            return None
        found = _rejoined(found, ~is_hyperedge & ~spans_graphs, table)
    # stim also decomposes small colour and Hamming codes, which matching decodes badly. A surface
    # code has hyperedges only where its two graphs are joined, and those are harmless Y errors.
    if is_hyperedge.any() and (
        is_invented[is_hyperedge].any()
        or not _matching_corrects(table, found.table, np.flatnonzero(is_hyperedge))
    ):
        return None
    return found


def _rejoined(pieces: Pieces, is_edge: NDArray[np.bool_], table: FaultTable) -> Pieces:
    """Makes one piece again of what these faults do in basis 0, where they are single edges."""
    checks, count = tables.check_matrix(pieces.table), pieces.table.num_faults
    joins = is_edge[pieces.faults] & ((1 - pieces.bases.astype(np.int32)) @ checks > 0)
    keys = pieces.faults * (count + 1) + np.where(joins, 0, 1 + np.arange(count))
    _, firsts, columns = np.unique(keys, return_index=True, return_inverse=True)
    sums = scipy.sparse.csc_matrix((np.ones(count, np.uint8), (np.arange(count), columns)))
    checks, flips = (
        tables.modulo_2(m @ sums) for m in (checks, tables.observable_matrix(pieces.table))
    )
    owners = pieces.faults[firsts]
    joined = tables.from_matrices(checks, flips, table.probabilities[owners])
    return Pieces(joined, pieces.bases, owners)


def graph_of_basis_0(table: FaultTable, bases: Bytes) -> Pieces | None:
    """Pieces for a caller that ignores basis 1, if basis 0 is a graph and has the observables."""
    checks, observables = tables.check_matrix(table), tables.observable_matrix(table)
    sizes = (1 - bases.astype(np.int32)) @ checks
    is_hidden = (sizes == 0) & (np.diff(checks.indptr) > 0) & (np.diff(observables.indptr) > 0)
    if sizes.max(initial=0) > 2 or is_hidden.any():
        return None
    # Basis 1 need only be able to explain its events, so each of its detectors is a piece.
    others = checks.multiply(bases[:, np.newaxis]).tocsc()
    others.eliminate_zeros()
    singles = scipy.sparse.identity(table.num_detectors, np.uint8, "csc")[:, others.indices]
    faults = np.arange(table.num_faults)
    owners = np.concatenate([faults, np.repeat(faults, np.diff(others.indptr))])
    order = np.argsort(owners, kind="stable")
    observables.resize(table.num_observables, len(owners))
    pieces = tables.from_matrices(
        scipy.sparse.hstack([checks - others, singles], format="csc")[:, order],
        observables[:, order],
        table.probabilities[owners[order]],
    )
    return Pieces(pieces, bases, owners[order])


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
