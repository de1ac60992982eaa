"""One step of the stream: decode a range of detectors, and commit the faults that begin early."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import ErrorTable
from sinter_peel._core import Window as CoreWindow
from sinter_peel._decoders.changes import Changes
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import Recipe
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._model import tables


class Place(NamedTuple):
    """Where a window lies in the sample, of which it may leave out `gap` detectors at `gap_at`."""

    start: int
    gap_at: int = 0  # Counted from the start.
    gap: int = 0


class Window(abc.ABC):
    """Maps the events of `size` detectors to the effect of the faults that it commits.

    The effect is a packed row: the observable flips, padded to whole bytes, and then the flips of
    later detectors, counted from the first that is not committed.

    Attributes:
        size: The number of detectors that it reads.
        advance: The number that it commits. The next window starts after them.
        used, expected: Packed detectors. The engine gets `(events ^ expected) & used`.
        expected_flips: Packed flips, to be added to the engine's.
        can_flip: For each observable, whether this window may change it.
        compiled: All that, for the core's stream.
    """

    engine: Engine
    size: int
    advance: int
    used: Bytes
    expected: Bytes
    expected_flips: Bytes
    can_flip: NDArray[np.bool_]
    compiled: CoreWindow

    def _compile(
        self, num_effects: int, place: Place, *, in_core: bool, has_surprises: bool
    ) -> None:
        masks = [each.tobytes() for each in (self.used, self.expected, self.expected_flips)]
        core, effect_bytes = self.engine.core if in_core else None, (num_effects + 7) // 8
        self.compiled = CoreWindow(
            core, self.size, self.advance, effect_bytes, masks, has_surprises, place
        )

    def decode(self, events: Bytes, changes: Changes | None = None) -> Bytes:
        """Packed effects, from the packed events that the engine gets."""
        return self.engine.predict(events, probabilities=changes)[0]

    def decode_one(self, events: bytes, faults: list[int], probabilities: list[float]) -> bytes:
        """For the core's stream, where the engine is more than a core."""
        row = np.frombuffer(events, np.uint8)[np.newaxis]
        return self.decode(row, changes_of([faults], [probabilities])).tobytes()

    @abc.abstractmethod
    def sources(self) -> Any:
        """A CSR matrix: for each of the engine's faults, the sample's faults that make it up."""

    @abc.abstractmethod
    def decibels(self, events: Bytes, changes: Changes | None = None) -> NDArray[np.float64]:
        """The confidence that the window holds no logical error. It counts nothing in `stats`."""


def changes_of(faults: Sequence[list[int]], probabilities: Sequence[list[float]]) -> Changes | None:
    if not any(faults):
        return None
    starts = np.cumsum([0, *map(len, faults)])
    return Changes(starts, np.concatenate(faults).astype(np.intp), np.concatenate(probabilities))


class WholeWindow(Window):
    """The only window of a short experiment, compiled just as `DemDecoder` would.

    Args:
        order: The table's detectors, round by round, or None if that is their own order.
        first_flips: Those that the stream starts from, though the engine counts them too.
    """

    def __init__(
        self,
        table: ErrorTable,
        recipe: Recipe,
        order: Indices | None,
        place: Place,
        first_flips: Bytes,
    ) -> None:
        self.engine = Engine(table, recipe)
        self.size = self.advance = table.num_detectors
        self.used = pack(np.ones(self.size, np.uint8))
        self.expected, self.expected_flips = np.zeros_like(self.used), first_flips
        self.can_flip = tables.observable_matrix(table).getnnz(axis=1) > 0
        self._num_errors = table.num_errors
        self._places = None if order is None else np.argsort(order)
        self._compile(table.num_observables, place, in_core=False, has_surprises=False)

    def decode(self, events: Bytes, changes: Changes | None = None) -> Bytes:
        return super().decode(self._in_own_order(events), changes)

    def sources(self) -> Any:
        return scipy.sparse.identity(self._num_errors, np.uint8, format="csr")

    def decibels(self, events: Bytes, changes: Changes | None = None) -> NDArray[np.float64]:
        own = self._in_own_order(events)
        return self.engine.predict(own, confidence=True, probabilities=changes, counts=False)[2]

    def _in_own_order(self, events: Bytes) -> Bytes:
        return events if self._places is None else pack(unpack(events, self.size)[:, self._places])
