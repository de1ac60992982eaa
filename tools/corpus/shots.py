"""Seeded shots whose true errors are known, and a test of whose fault a failure is."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._core import FaultTable
from sinter_peel._engine.engine import Engine
from sinter_peel._model import tables

Bytes = NDArray[np.uint8]


class Shots(NamedTuple):
    errors: Any  # A sparse row of faults for each shot.
    events: Bytes
    flips: Bytes


def draw(table: FaultTable, count: int, seed: int) -> Shots:
    """The same shots on every machine, which stim's samplers do not promise."""
    rng = np.random.default_rng(seed)
    # A Poisson count at this rate is odd with the fault's probability.
    rates = -np.log(np.maximum(1 - 2 * table.probabilities, 1e-9)) / 2
    faults = np.repeat(np.arange(table.num_faults), rng.poisson(count * rates))
    entries = np.ones(len(faults), np.uint8), (rng.integers(count, size=len(faults)), faults)
    errors = _odd(scipy.sparse.csr_matrix(entries, shape=(count, table.num_faults)))
    matrices = tables.check_matrix(table), tables.observable_matrix(table)
    events, flips = (
        np.packbits((errors @ matrix.T).toarray() & 1, axis=1, bitorder="little")
        for matrix in matrices
    )
    return Shots(errors, events, flips)


def count_heavier(engine: Engine, table: FaultTable, shots: Shots, rows: NDArray[np.intp]) -> int:
    """How many of these shots get an answer that is heavier than their true error.

    Such a failure is the decoder's own. Both are weighed on the detectors that the plan uses.
    """
    answers = scipy.sparse.csr_matrix(engine.correct(shots.events[rows])[0])
    checks = tables.check_matrix(table)
    if not engine.plan.correlated:
        checks = checks[engine.plan.grouping.bases == 0]
    seen = tables.from_matrices(checks, None, table.probabilities)
    chances = seen.merged().probabilities.clip(1e-300, 0.5)
    entries = np.diff(seen.detector_starts) > 0, (np.arange(seen.num_faults), seen.kinds())
    merge = scipy.sparse.csr_matrix(entries, dtype=np.uint8)
    ours, true = (
        _odd(faults @ merge) @ np.log(1 / chances - 1) for faults in (answers, shots.errors[rows])
    )
    return int((ours > true + 1e-6).sum())


def _odd(matrix: Any) -> Any:
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix
