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

# stim invents pieces that are no faults where it needs them, as for transversal gates, and BP then
# does better. Models fitted to hardware lack a few real edges, in under 1% of their probability.
_MAX_INVENTED_SHARE = 0.03

# A code that matching cannot decode has many faults that show it, so a sample finds one.
_MAX_TRIED_HYPEREDGES = 1024

_ERROR_LINE = re.compile(r"^ *error(?:\[[^\]]*\])?(\([^)]*\))(.*)$", re.MULTILINE)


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
    if "^" not in str(dem):
        return None
    lines = [
        (probability, targets.split("^"))
        for probability, targets in _ERROR_LINE.findall(str(dem.flattened()))
    ]
    text = [f"error{probability} {part}" for probability, parts in lines for part in parts]
    text.append(f"detector D{table.num_detectors - 1}")
    if table.num_observables:
        text.append(f"logical_observable L{table.num_observables - 1}")
    pieces = FaultTable.from_dem_text("\n".join(text))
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
    owners = np.repeat(np.arange(len(lines)), [len(parts) for _, parts in lines])
    real = set(_symptoms(table))
    is_invented = np.zeros(table.num_faults, dtype=np.bool_)
    is_invented[owners[[symptom not in real for symptom in _symptoms(pieces)]]] = True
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


def _symptoms(table: FaultTable) -> list[tuple[int, ...]]:
    """Each fault's detectors, and its observables numbered after them."""
    matrices = [tables.check_matrix(table), tables.observable_matrix(table)]
    return tables.column_tuples(scipy.sparse.vstack(matrices, format="csc"))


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
