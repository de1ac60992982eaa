"""The state of a stream, and the one loop that slides the windows over it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sinter_peel._decoders.streaming.window import Window


@dataclass(slots=True)
class Stream:
    """Shots that advance together. Pickles hold a lone shot's fields, in this order.

    A lone shot's bits are Python's integers, which shift several times as cheaply as an array.
    A batch's events are `Rows`, and its flips a packed array.
    """

    num_pushed: int = 0  # Rounds.
    num_waiting: int = 0  # Detectors that were pushed and not committed.
    events: Any = 0  # Theirs, with the committed faults' flips applied. Bit 0 is the oldest.
    flips: Any = 0  # Of the observables, so far.

    def advance(self, rounds: int, detectors: int, events: Any, windows: Iterable[Window]) -> None:
        """Takes more rounds, and decodes `windows`. An interrupted call leaves no trace.

        Args:
            events: The present events, with those of the new detectors after them.
        """
        pushed, waiting, flips = self.num_pushed + rounds, self.num_waiting + detectors, self.flips
        for window in windows:
            committed, carry = window.decode(events)
            flips = flips ^ committed
            events = (events >> window.advance) ^ carry
            waiting -= window.advance
        self.num_pushed, self.num_waiting, self.events, self.flips = pushed, waiting, events, flips
