"""The faults of a model, divided between the bases and sorted by when they begin.

Each basis is decoded apart, so the two halves of a Y error may be committed by different windows.
"""

from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import Decoder, FaultTable
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.streaming.sample import Sample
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
        expected_events, expected_flips: What the faults likelier than not do together. They are
            taken as having happened, and `probabilities` holds the chance that they did not.
        distance: Of the closed experiment. An open-ended window would mislead the estimate.
    """

    def __init__(self, sample: Sample, order: Indices, recipe: Recipe) -> None:
        # Windows have no `^` hints, so the whole sample's plan holds for them.
        hinted = stim.DetectorErrorModel(sample.text) if "^" in sample.text else None
        grouping = group_detectors(sample.table, recipe, dem=hinted)
        table, labels = grouping.pieces.table if grouping.pieces else sample.table, grouping.bases
        self.is_joint = grouping.why_joint(sample.table.probabilities) is not None
        if not _recurs(labels, sample):
            labels = np.zeros_like(labels)
        core = Decoder(table, bases=labels)
        projections = [core.projected_table(basis) for basis in range(core.num_bases)]
        predicting = [b for b, part in enumerate(projections) if b == 0 or len(part.observables)]
        self.distance = max(1, min(core.distance(basis) for basis in predicting))

        if self.is_joint and len(projections) == 2:
            used = [0, 1]
            detectors, observables = _divided(table, labels, projections[1])
            owners = np.tile(np.arange(table.num_faults), 2)
            self.probabilities = np.minimum(table.probabilities, 1 - table.probabilities)
        else:
            used = predicting
            parts = [projections[basis] for basis in used]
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
        self.is_used = np.isin(self.labels, used)

        expected = (table.probabilities > 0.5).astype(np.uint8)
        self.expected_events: Bytes = (tables.check_matrix(table) @ expected % 2)[order]
        self.expected_flips: Bytes = tables.observable_matrix(table) @ expected % 2


def fingerprints(rows: Any) -> NDArray[np.uint64]:
    """A 64-bit hash of each row of a binary CSR matrix."""
    keys = np.random.PCG64(0).random_raw(rows.shape[1])
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[rows.indices])])
    hashes: NDArray[np.uint64] = np.diff(sums[rows.indptr])
    return hashes


def modulo_2(matrix: Any) -> Any:
    matrix.data %= 2
    matrix.eliminate_zeros()
    return matrix


def _recurs(labels: Bytes, sample: Sample) -> bool:
    """Whether the bases repeat as the faults do, so that a window suits every place it runs."""
    for block in sample.blocks:
        if block.fold:
            steady = labels[block.steady.start : block.steady.stop]
            if (steady[block.fold.period :] != steady[: -block.fold.period]).any():
                return False
    return True


def _divided(table: FaultTable, labels: Bytes, second: FaultTable) -> tuple[list[Any], list[Any]]:
    """Each fault's detectors and observables in basis 0, and in basis 1 (projected: `second`)."""
    checks, flips = tables.check_matrix(table).T, tables.observable_matrix(table).T
    detectors = [modulo_2(checks.multiply(labels == basis).tocsr()) for basis in (0, 1)]
    in_first, in_second = (np.diff(half.indptr) > 0 for half in detectors)

    across = np.flatnonzero(in_first & in_second)
    known = fingerprints(tables.check_matrix(second).T)
    by_hash = np.argsort(known)
    images = by_hash[np.searchsorted(known[by_hash], fingerprints(detectors[1][across]))]
    image_of = scipy.sparse.csr_matrix(
        (np.ones(len(across), np.uint8), (across, images)), (table.num_faults, second.num_faults)
    )
    second_flips = image_of @ tables.observable_matrix(second).T
    second_flips = modulo_2(second_flips + flips.multiply(~in_first[:, np.newaxis]).tocsr())
    return detectors, [modulo_2(flips + second_flips), second_flips]
