"""The exact odds of a prediction, on a model so small that every outcome can be listed."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import STAGES, ErrorTable
from sinter_peel._model import tables

_MOST_ODDS = 1e20


def as_decibels(odds: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the odds against. They are finite and to a hundredth, with no negative zero."""
    return np.asarray((-10 * np.log10(odds.clip(1 / _MOST_ODDS, _MOST_ODDS))).round(2) + 0.0)


class ExactOdds:
    """Outcomes are numbered by the detectors and observables that the others follow from."""

    def __init__(self, table: ErrorTable, rows: list[int]) -> None:
        self._detectors = np.array([row for row in rows if row < table.num_detectors], np.intp)
        self._observables = np.array(rows[len(self._detectors) :], np.intp) - table.num_detectors
        masks = 2 ** np.arange(len(rows)) @ _symptoms(table)[rows]
        outcomes = np.arange(1 << len(rows))
        chances = (outcomes == 0).astype(np.float64)
        for mask, p in zip(masks.tolist(), table.probabilities.tolist(), strict=True):
            chances = (1 - p) * chances + p * chances[outcomes ^ mask]
        self._chances = chances.reshape(-1, 1 << len(self._detectors))
        # Kept apart, since a total would round the rest away.
        ranked = np.sort(self._chances, axis=0)
        self._best, self._rest = ranked[-1], ranked[:-1].sum(axis=0)

    @classmethod
    def of(cls, table: ErrorTable, most_work: float) -> "ExactOdds | None":
        """None if the errors times the outcomes are more than `most_work`."""
        merged = table.merged()
        most_rows = (int(most_work) // max(1, merged.num_errors)).bit_length() - 1
        if merged.num_errors >= 1 << max(0, most_rows):
            return None
        import ldpc.mod2  # It takes a second to import, and most programs do without.

        symptoms = tables.for_ldpc(_symptoms(merged))
        rows = sorted(map(int, ldpc.mod2.pivot_rows(symptoms))) if symptoms.nnz else []
        return cls(merged, rows) if len(rows) <= most_rows else None

    def decibels(self, shots: Bytes, predictions: Bytes, stages: Bytes) -> NDArray[np.float64]:
        """For packed shots. The model has nothing to say about one that is unsolved."""
        syndromes = _numbers(shots, self._detectors)
        right = self._chances[_numbers(predictions, self._observables), syndromes]
        wrong = self._rest[syndromes] + (self._best[syndromes] - right)
        with np.errstate(all="ignore"):
            odds = np.nan_to_num(wrong / right, nan=1)
        return as_decibels(np.where(stages == STAGES.index("unsolved"), 1, odds))


def _symptoms(table: ErrorTable) -> scipy.sparse.csr_array:
    matrices = [tables.check_matrix(table), tables.observable_matrix(table)]
    return scipy.sparse.vstack(matrices, format="csr")


def _numbers(packed: Bytes, bits: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.asarray((packed[:, bits // 8] >> bits % 8 & 1) @ 2 ** np.arange(len(bits)), np.intp)
