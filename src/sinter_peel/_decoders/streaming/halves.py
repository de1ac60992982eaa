"""The faults of a model, divided between the bases and sorted by when they begin.

Each basis is decoded apart, so the two halves of a Y error may be committed by different windows.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from sinter_peel._base.bits import Bytes, unpack
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.streaming.sample import Sample
from sinter_peel._engine.cleaning import Cleaned, find_copies
from sinter_peel._engine.fallback import Projections
from sinter_peel._engine.planner import group_detectors
from sinter_peel._engine.recipes import Recipe
from sinter_peel._model import tables


class Halves:
    """Detectors are renumbered by `order`, which lists them round by round.

    Attributes:
        detectors, observables: CSR matrices with a row for each half.
        firsts: Each half's lowest detector, ascending.
        owners: Each half's fault, as an index into `probabilities`.
        labels: Each detector's basis.
        is_used: Whether each detector's basis is decoded.
        is_joint: Whether each basis informs the other.
        expected_events, expected_flips: As in `Projections`, but the events are unpacked.
        distance: Of the closed experiment. An open-ended window would mislead the estimate.
    """

    def __init__(self, sample: Sample, order: Indices, recipe: Recipe) -> None:
        table = sample.table
        is_copy = find_copies(table, recipe)
        if is_copy.any():
            checks = tables.check_matrix(table).multiply(~is_copy[:, np.newaxis])
            flips = tables.observable_matrix(table)
            table = tables.from_matrices(checks, flips, table.probabilities)
        # Windows are not cut into edges, so the whole sample's plan holds for them.
        model = Cleaned(table, recipe, keeps_detectors=True)
        grouping = group_detectors(model, recipe)
        if grouping.pieces and grouping.num_heralds:  # Pieces would part a herald from its faults.
            grouping = group_detectors(model, replace(recipe, is_matrix=True))
        table, labels = grouping.pieces.table if grouping.pieces else table, grouping.bases
        self.is_joint = grouping.why_joint(sample.table.probabilities) is not None
        if not _recurs(labels, sample):
            labels = np.zeros_like(labels)
        view = Projections(table, labels)
        self.distance = min(view.bases[basis].distance() for basis in view.predicting_bases)

        if self.is_joint and len(view.bases) == 2:
            used = [0, 1]
            detectors, observables = _divided(view)
            owners = np.tile(np.arange(table.num_faults), 2)
            self.probabilities = tables.surprises(table.probabilities)
        else:
            used = view.predicting_bases
            parts = [view.tables[basis] for basis in used]
            detectors = [tables.check_matrix(part).T for part in parts]
            observables = [tables.observable_matrix(part).T for part in parts]
            self.probabilities = np.concatenate([part.probabilities for part in parts])
            owners = np.arange(len(self.probabilities))

        rows = scipy.sparse.vstack(detectors, format="csr")[:, order].sorted_indices()
        present = np.flatnonzero(np.diff(rows.indptr))
        firsts = rows.indices[rows.indptr[present]].astype(np.intp)
        by_first = np.argsort(firsts, kind="stable")
        kept = present[by_first]
        self.detectors = rows[kept]
        self.observables = scipy.sparse.vstack(observables, format="csr")[kept]
        self.firsts = firsts[by_first]
        self.owners = owners[kept]
        self.labels: Bytes = labels[order]
        self.is_used = np.isin(self.labels, used) & ~is_copy[order]
        self.expected_events = unpack(view.expected_events, len(order))[order]
        self.expected_flips = view.expected_prediction


def _recurs(labels: Bytes, sample: Sample) -> bool:
    """Whether the bases repeat as the faults do, so that a window suits every place it runs."""
    for block in sample.blocks:
        if block.fold:
            steady = labels[block.steady.start : block.steady.stop]
            if (steady[block.fold.period :] != steady[: -block.fold.period]).any():
                return False
    return True


def _divided(view: Projections) -> tuple[list[Any], list[Any]]:
    """Each fault's detectors and observables in basis 0, and in basis 1."""
    checks, flips = tables.check_matrix(view.table).T, tables.observable_matrix(view.table).T
    detectors = [tables.modulo_2(checks.multiply(view.labels == b).tocsr()) for b in (0, 1)]
    in_first = np.diff(detectors[0].indptr)[:, np.newaxis] > 0
    projected = (
        tables.observable_matrix(view.tables[1]) @ view.images()[view.tables[0].num_faults :]
    )
    second = tables.modulo_2((projected.T.multiply(in_first) + flips.multiply(~in_first)).tocsr())
    return detectors, [tables.modulo_2(flips + second), second]
