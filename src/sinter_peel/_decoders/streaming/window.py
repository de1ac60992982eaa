"""One step of the stream: decode a range of detectors, and commit the faults that begin early."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import FaultTable
from sinter_peel._decoders.streaming.halves import Halves
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.streaming.rows import Rows
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.recipes import Recipe
from sinter_peel._model import tables

# A short chain of faults reaches the open end, so a window's distance is at most a few times the
# rounds that it looks ahead. At the code's own distance, the estimate of risk would be too low.
DISTANCE_PER_ROUND = 3


class Window:
    """Maps the events of `size` detectors to the effect of the faults that it commits.

    The engine's prediction is a packed row: the observable flips, padded to whole bytes, and then
    the flips of later detectors, counted from the first that is not committed.

    Attributes:
        size: The number of detectors that it reads.
        advance: The number that it commits. The next window starts after them.
    """

    def __init__(
        self,
        engine: Engine,
        *,
        advance: int,
        num_observables: int,
        is_used: Bytes,
        expected: Bytes,
        places: Indices | None = None,
    ) -> None:
        self._engine = engine
        self.size = len(is_used)
        self.advance = advance
        self._flip_bytes = (num_observables + 7) // 8
        self._places = places  # Where each of the engine's detectors is, if they are not in order.
        self._mask, self._expected = pack(is_used), pack(expected)
        self._mask_integer = int.from_bytes(self._mask.tobytes(), "little")
        self._expected_integer = int.from_bytes(self._expected.tobytes(), "little")

    def decode(self, events: int | Rows) -> tuple[int, int] | tuple[Bytes, Bytes]:
        """The flips of the observables, and those of later detectors."""
        cut = self._flip_bytes
        if isinstance(events, int):
            events = (events ^ self._expected_integer) & self._mask_integer
            row = np.frombuffer(events.to_bytes(len(self._mask), "little"), np.uint8)
            effect = int.from_bytes(self._predict(row[np.newaxis]).tobytes(), "little")
            carry = effect >> 8 * cut
            return effect ^ (carry << 8 * cut), carry
        rows = events.first(self.size)
        if self._expected_integer:
            rows ^= self._expected
        rows &= self._mask
        effects = self._predict(rows)
        return effects[:, :cut], effects[:, cut:]

    def _predict(self, events: Bytes) -> Bytes:
        if self._places is not None:
            events = pack(unpack(events, self.size)[:, self._places])
        return self._engine.predict(events)[0]


def whole_window(engine: Engine, table: FaultTable, order: Indices | None) -> Window:
    """The only window of a short experiment, on an engine for the model as it was given."""
    return Window(
        engine,
        advance=table.num_detectors,
        num_observables=table.num_observables,
        is_used=np.ones(table.num_detectors, np.uint8),
        expected=np.zeros(table.num_detectors, np.uint8),
        places=None if order is None else np.argsort(order),
    )


class WindowCompiler:
    """Compiles windows of one model. Equal ones share an engine."""

    def __init__(self, halves: Halves, recipe: Recipe, *, look_ahead: int) -> None:
        self._halves = halves
        distance = min(halves.distance, max(1, DISTANCE_PER_ROUND * look_ahead))
        # Harmless ties in the carried detectors would count as close calls.
        self._recipe = dataclasses.replace(
            recipe,
            distance=distance,
            correlated=recipe.correlated or halves.is_joint,
            reviews_matching=False,
        )
        self.engines: dict[bytes, Engine] = {}

    def compile(self, start: int, commit_end: int, end: int) -> Window:
        """The window on detectors `start` to `end` that commits those before `commit_end`."""
        halves = self._halves
        table = self._table(start, commit_end, end)
        is_used = halves.is_used[start:end].astype(np.uint8)
        labels = halves.labels[start:end] & is_used
        key = _digest(table, labels)
        if key not in self.engines:
            self.engines[key] = Engine(table, self._recipe, bases=labels)
        return Window(
            self.engines[key],
            advance=commit_end - start,
            num_observables=halves.observables.shape[1],
            is_used=is_used,
            expected=halves.expected_events[start:end],
        )

    def _table(self, start: int, commit_end: int, end: int) -> FaultTable:
        """The faults that begin in the window, cut off at its end. Their effect is the output."""
        halves = self._halves
        low, middle, high = np.searchsorted(halves.firsts, [start, commit_end, end])
        committed = halves.detectors[low:middle]
        carry_end = max(commit_end, committed.indices.max(initial=-1) + 1)
        padding = (middle - low, -halves.observables.shape[1] % 8)
        effects = scipy.sparse.hstack(
            [
                halves.observables[low:middle],
                scipy.sparse.csr_matrix(padding, dtype=np.uint8),
                committed[:, commit_end:carry_end],
            ],
            format="csr",
        )

        faults, owners = np.unique(halves.owners[low:high], return_inverse=True)
        joins = scipy.sparse.csr_matrix(
            (np.ones(len(owners), np.uint8), (owners, np.arange(len(owners)))),
            (len(faults), len(owners)),
        )
        detectors = joins @ halves.detectors[low:high][:, start:end]
        effects = tables.modulo_2(joins[:, : middle - low] @ effects)

        # stim orders and rounds the same faults differently from one round to the next.
        mantissas, exponents = np.frexp(halves.probabilities[faults])
        probabilities = np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents)
        order = np.lexsort([probabilities, _fingerprints(effects), _fingerprints(detectors)])
        return tables.from_matrices(detectors[order].T, effects[order].T, probabilities[order])


def _fingerprints(rows: Any) -> NDArray[np.uint64]:
    """A 64-bit hash of each row of a binary CSR matrix."""
    keys = np.random.PCG64(0).random_raw(rows.shape[1])
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[rows.indices])])
    hashes: NDArray[np.uint64] = np.diff(sums[rows.indptr])
    return hashes


def _digest(table: FaultTable, labels: Bytes) -> bytes:
    digest = hashlib.sha256(repr((table.num_faults, table.num_observables, len(labels))).encode())
    for array in (
        *(table.detector_starts, table.detectors, table.observable_starts, table.observables),
        *(table.probabilities, labels),
    ):
        digest.update(array.tobytes())
    return digest.digest()
