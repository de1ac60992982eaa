"""The one place that builds ldpc's decoders, and the `paper` preset's last phase on them."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.fallback import NO_ORIGINAL, Answers, Projections
from sinter_peel._model import tables

# From a check matrix and priors to an object whose `decode` turns a syndrome into a correction.
MatrixDecoder = Callable[[Any, Any], Any]

_PAPERS_BP = {"bp_method": "ms", "schedule": "serial", "max_iter": 100, "ms_scaling_factor": 0.0}


def ldpc_bp_osd(
    checks: Any, priors: Any, osd_method: str | None = "osd_cs", osd_order: int = 2, **bp: Any
) -> Any:
    """By default that of arXiv:2604.11352. With no `osd_method` it is BP alone."""
    import ldpc.mod2  # It takes a second to import, and most programs do without.

    checks = tables.for_ldpc(checks)
    bp = {**_PAPERS_BP, **bp, "error_channel": priors.tolist(), "input_vector_type": "syndrome"}
    if osd_method is None:
        return ldpc.BpDecoder(checks, **bp)
    # ldpc writes out of bounds if the order is above the number of non-pivot columns.
    if osd_order > max(0, checks.shape[1] - checks.shape[0]):
        osd_order = min(osd_order, checks.shape[1] - ldpc.mod2.rank(checks, method="sparse"))
    return ldpc.BpOsdDecoder(checks, osd_method=osd_method, osd_order=osd_order, **bp)


class BasisBpOsd:
    """The paper's BP+OSD, or another decoder of matrices, on the possible errors of one table."""

    def __init__(self, table: ErrorTable, build: MatrixDecoder = ldpc_bp_osd) -> None:
        self.errors = np.flatnonzero(table.probabilities > 0)
        self.checks = tables.check_matrix(table)[:, self.errors]
        self.observables = tables.observable_matrix(table)[:, self.errors]
        self.detectors = np.unique(self.checks.indices)
        self._lock = threading.Lock()
        self._decoder: Any = None
        if len(self.detectors):
            matrix = self.checks.tocsr()[self.detectors]
            self._decoder = build(matrix, table.probabilities[self.errors])

    def decode(self, events: Bytes) -> Bytes:
        """From one unpacked shot to a 0 or 1 for each of `errors`."""
        if self._decoder is None:
            return np.zeros(len(self.errors), dtype=np.uint8)
        with self._lock:
            answer: Bytes = self._decoder.decode(events[self.detectors])
        return answer


class BpOsdFallback:
    """Decodes the whole shot afresh, one basis at a time."""

    def __init__(self, table: ErrorTable, bases: Bytes, build: MatrixDecoder = ldpc_bp_osd) -> None:
        self._view = view = Projections(table, bases)
        self._bases = [BasisBpOsd(projected, build) for projected in view.tables]
        self._is_uncovered = np.ones(view.table.num_detectors, dtype=np.bool_)
        for basis in self._bases:
            self._is_uncovered[basis.detectors] = False

    def predict(self, shots: Bytes) -> Answers:
        predictions = np.tile(self._view.expected_prediction, (len(shots), 1))
        solved = np.ones(len(shots), dtype=np.bool_)
        for shot, packed in enumerate(shots):
            answers, solved[shot] = self._solve(packed, self._view.predicting_bases)
            for basis, answer in answers.items():
                predictions[shot] ^= pack(self._bases[basis].observables @ answer % 2)
        return predictions, solved

    def correct(self, shots: Bytes) -> Answers:
        corrections = np.tile(self._view.expected_errors, (len(shots), 1))
        lacks_half = np.zeros(len(shots), dtype=np.bool_)
        solved = np.ones(len(shots), dtype=np.bool_)
        for shot, packed in enumerate(shots):
            answers, solved[shot] = self._solve(packed, list(range(len(self._bases))))
            for basis, answer in answers.items():
                originals = self._view.originals[basis][self._bases[basis].errors[answer != 0]]
                corrections[shot, originals[originals != NO_ORIGINAL]] ^= 1
                lacks_half[shot] |= NO_ORIGINAL in originals
        if lacks_half.any():
            corrections[lacks_half], solved[lacks_half] = self._unsplit.correct(shots[lacks_half])
        return corrections, solved

    @cached_property
    def _unsplit(self) -> "BpOsdFallback":
        """For the shots that need a half which is no error by itself."""
        return BpOsdFallback(self._view.table, np.zeros_like(self._view.labels))

    def _solve(self, packed: Bytes, bases: list[int]) -> tuple[dict[int, NDArray[np.uint8]], bool]:
        events = unpack(packed ^ self._view.expected_events, len(self._is_uncovered))
        solved = not events[self._is_uncovered].any()
        answers = {}
        for index in bases:
            basis = self._bases[index]
            answers[index] = basis.decode(events)
            # ldpc returns a vector even for a syndrome that has no solution.
            leftover = (basis.checks @ answers[index] % 2) ^ events
            solved &= not leftover[basis.detectors].any()
        return answers, solved
