"""The errors of a model, divided between the bases and sorted by when they begin.

The two halves of a Y error may be committed by different windows.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.fallback import Projections
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.streaming.sample import Block
from sinter_peel._model import tables


class Halves:
    """Detectors are renumbered by `order`, which lists them round by round.

    Attributes:
        detectors, observables: CSR matrices with a row for each half.
        firsts: Each half's lowest detector, ascending.
        owners: Each half's error, as an index into `probabilities`.
        labels: Each detector's basis.
        is_used: Whether each detector is read. The others are sums of those.
        expected_events: Unpacked; those that the errors likelier than not fire together.
        distance: Of the closed experiment. An open-ended window would mislead the estimate.
    """

    def __init__(self, table: ErrorTable, blocks: list[Block], order: Indices) -> None:
        checks, labels = tables.check_matrix(table), table.split_bases()
        is_used = ~tables.are_filled(checks)
        is_used[table.kept_detectors()] = True
        is_used |= not _recurs(is_used, blocks)
        if not _recurs(labels, blocks):
            labels = np.zeros_like(labels)
        if not is_used.all():
            used, flips = checks.multiply(is_used[:, np.newaxis]), tables.observable_matrix(table)
            table = tables.from_matrices(used, flips, table.probabilities)
        view = Projections(table, labels)
        self.distance = min(view.bases[basis].distance() for basis in view.predicting_bases)
        detectors, observables = _divided(view)
        owners = np.tile(np.arange(table.num_errors), len(detectors))
        self.probabilities = tables.surprises(table.probabilities)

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
        self.is_used = is_used[order]
        self.expected_events = unpack(view.expected_events, len(order))[order]
        likely = np.flatnonzero(view.expected_errors)
        fired = tables.check_matrix(table)[:, likely].tocsr()[order].tocsc().sorted_indices()
        self._likely_firsts = tables.first_rows(fired)
        self._likely_flips = tables.observable_matrix(table)[:, likely].astype(np.intp)

    def expected_flips(self, start: int, end: int) -> Bytes:
        """Packed; of the errors likelier than not that begin here. Undetected ones begin at -1."""
        return pack(self._num_expected(start, end) % 2)

    def may_expect(self, start: int, end: int) -> NDArray[np.bool_]:
        """Whether any of those errors flips each observable."""
        return self._num_expected(start, end) > 0

    def _num_expected(self, start: int, end: int) -> Indices:
        is_here = (start <= self._likely_firsts) & (self._likely_firsts < end)
        return np.asarray(self._likely_flips @ is_here)


def _recurs(labels: NDArray[Any], blocks: list[Block]) -> bool:
    """Whether these repeat as the errors do, so that a window suits every place it runs."""
    for block in blocks:
        if block.fold:
            steady = labels[block.steady.start : block.steady.stop]
            if (steady[block.fold.period :] != steady[: -block.fold.period]).any():
                return False
    return True


def _divided(view: Projections) -> tuple[list[Any], list[Any]]:
    """Each error's detectors and observables in basis 0, and in basis 1."""
    checks, flips = tables.check_matrix(view.table).T, tables.observable_matrix(view.table).T
    if len(view.bases) == 1:
        return [checks], [flips]
    detectors = [tables.modulo_2(checks.multiply(view.labels == b).tocsr()) for b in (0, 1)]
    in_first = np.diff(detectors[0].indptr)[:, np.newaxis] > 0
    own = tables.observable_matrix(view.tables[1]).T
    nothing = scipy.sparse.csr_array((1, own.shape[1]), dtype=np.uint8)
    images = np.minimum(view.bases[1].images(), own.shape[0])
    projected = scipy.sparse.vstack([own, nothing], format="csr")[images]
    second = tables.modulo_2((projected.multiply(in_first) + flips.multiply(~in_first)).tocsr())
    return detectors, [tables.modulo_2(flips + second), second]
