"""One step of the stream: decode a range of detectors, and commit the errors that begin early."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import Decoder, ErrorTable
from sinter_peel._decoders.changes import Changes
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._model import tables


class Place(NamedTuple):
    """Where a window lies in the sample, of which it may leave out `gap` detectors at `gap_at`."""

    start: int
    gap_at: int = 0  # Counted from the start.
    gap: int = 0


class Window(abc.ABC):
    """Maps the events of `size` detectors to the effect of the errors that it commits.

    The core's stream reads these attributes, and cpp/decoder/window.h explains them.
    """

    engine: Engine  # It gets `(events ^ expected) & used`.
    core: Decoder | None = None  # If a lone shot needs no more of the engine than this.
    place: Place
    size: int
    advance: int
    effect_bytes: int
    used: Bytes
    expected: Bytes
    expected_flips: Bytes
    has_surprises: bool
    sources: NDArray[np.uint32]
    can_flip: NDArray[np.bool_]  # For each observable, whether this window may change it.

    def decode(self, events: bytes, count: int, errors: list[int], values: list[float]) -> Bytes:
        """Packed effects, for `count` rows of the packed events that the engine gets."""
        rows = self.in_own_order(np.frombuffer(events, np.uint8).reshape(count, len(self.used)))
        return self.engine.predict(rows, probabilities=changes_of([errors], [values]))[0]

    def in_own_order(self, events: Bytes) -> Bytes:
        return events

    @abc.abstractmethod
    def decibels(self, events: Bytes, changes: Changes | None) -> NDArray[np.float64]:
        """The confidence that the window holds no logical error. It counts nothing in `stats`."""


def changes_of(errors: Sequence[list[int]], probabilities: Sequence[list[float]]) -> Changes | None:
    if not any(errors):
        return None
    starts = np.cumsum([0, *map(len, errors)])
    return Changes(starts, np.concatenate(errors).astype(np.intp), np.concatenate(probabilities))


class WholeWindow(Window):
    """The only window of a short experiment, compiled just as `DemDecoder` would.

    Args:
        order: The table's detectors, round by round, or None if that is their own order.
        first_flips: Those that the stream starts from, though the engine counts them too.
    """

    has_surprises = False

    def __init__(
        self,
        table: ErrorTable,
        recipe: Recipe,
        order: Indices | None,
        place: Place,
        first_flips: Bytes,
    ) -> None:
        self.engine, self.place = Engine(table, recipe), place
        self.size = self.advance = table.num_detectors
        self.effect_bytes = len(first_flips)
        self.used = pack(np.ones(self.size, np.uint8))
        self.expected, self.expected_flips = np.zeros_like(self.used), first_flips
        self.can_flip = tables.are_filled(tables.observable_matrix(table))
        self.sources = np.arange(table.num_errors, dtype=np.uint32)
        self._places = None if order is None else np.argsort(order)
        self.core = self.engine.core if order is None and recipe.last == Last.CORE else None

    def in_own_order(self, events: Bytes) -> Bytes:
        return events if self._places is None else pack(unpack(events, self.size)[:, self._places])

    def decibels(self, events: Bytes, changes: Changes | None) -> NDArray[np.float64]:
        own = self.in_own_order(events)
        return self.engine.predict(own, confidence=True, probabilities=changes, counts=False)[2]
