"""Decoders outside the core, for the shots that its early stages leave."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable, Projection
from sinter_peel._model import tables

NO_ORIGINAL = np.iinfo(np.uint32).max

# One row for each shot, and whether it explains the shot.
Answers = tuple[Bytes, NDArray[np.bool_]]


class Fallback(Protocol):
    """Takes whole bit-packed shots, and answers in the terms of the caller's table."""

    def predict(self, shots: Bytes) -> Answers:
        """Bit-packed observable flips."""

    def correct(self, shots: Bytes) -> Answers:
        """A 0 or 1 for each error."""


class Projections:
    """A table as the core's stages see it, for whatever decodes one basis at a time.

    Errors likelier than not are taken as having happened. So XOR `expected_events` into a shot
    before decoding it on `tables`, and `expected_prediction` or `expected_errors` into the answer.
    """

    def __init__(self, table: ErrorTable, labels: Bytes) -> None:
        bases = range(2 if labels.any() else 1)
        self.table, self.labels = table, labels
        self.bases = [Projection(table, labels, b) for b in bases]
        self.tables = [basis.table() for basis in self.bases]
        # For each projected error, the caller's error that stands for it, or NO_ORIGINAL.
        self.originals = [basis.originals() for basis in self.bases]
        self.predicting_bases = [b for b in bases if b == 0 or len(self.tables[b].observables)]
        self.expected_errors: Bytes = (table.probabilities > 0.5).astype(np.uint8)
        self.expected_events = pack(tables.check_matrix(table) @ self.expected_errors % 2)
        self.expected_prediction = pack(tables.observable_matrix(table) @ self.expected_errors % 2)
