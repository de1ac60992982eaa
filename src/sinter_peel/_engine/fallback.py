"""Decoders outside the core, for the shots that its early stages leave."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import Decoder, FaultTable
from sinter_peel._model import tables

NO_ORIGINAL = np.iinfo(np.uint32).max

# One row for each shot, and whether it explains the shot.
Answers = tuple[Bytes, NDArray[np.bool_]]


class Fallback(Protocol):
    """Takes whole bit-packed shots, and answers in the terms of the caller's table."""

    name: str  # Its key in `stats`.

    def predict(self, shots: Bytes) -> Answers:
        """Bit-packed observable flips."""

    def correct(self, shots: Bytes) -> Answers:
        """A 0 or 1 for each fault."""


class Projections:
    """A table as the core's stages see it, for a fallback that decodes one basis at a time.

    Faults likelier than not are taken as having happened. So XOR `expected_events` into a shot
    before decoding it on `tables`, and `expected_prediction` or `expected_faults` into the answer.
    """

    def __init__(self, core: Decoder, table: FaultTable) -> None:
        bases = range(core.num_bases)
        self.tables = [core.projected_table(basis) for basis in bases]
        # For each projected fault, the caller's fault that stands for it, or NO_ORIGINAL.
        self.originals = [core.originals(basis) for basis in bases]
        self.labels = core.bases
        self.predicting_bases = [b for b in bases if b == 0 or len(self.tables[b].observables)]
        self.expected_faults: Bytes = (table.probabilities > 0.5).astype(np.uint8)
        self.expected_events = pack(tables.check_matrix(table) @ self.expected_faults % 2)
        self.expected_prediction = pack(tables.observable_matrix(table) @ self.expected_faults % 2)
