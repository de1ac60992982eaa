"""Long sequences, stored as a short one in which some stretches recur."""

import functools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")

_MOST_PRINTED = 1 << 20  # A stream can have a billion rounds, which no list would hold.


class Fold(NamedTuple):
    """The items from `start` to `start + period` come `extra` more times. Folds may nest."""

    start: int
    period: int
    extra: int


def with_full_periods(folds: Iterable[Fold]) -> list[Fold]:
    """Sorts folds, outer before inner, and adds to each period what the folds inside it add."""
    ordered = sorted(folds, key=lambda fold: (fold.start, -fold.period))
    for i in reversed(range(len(ordered))):
        start, period, extra = ordered[i]
        added = sum(f.period * f.extra for f in ordered[i + 1 :] if f.start < start + period)
        ordered[i] = Fold(start, period + added, extra)
    return ordered


def added_by(folds: Iterable[Fold]) -> int:
    return sum(fold.period * fold.extra for fold in with_full_periods(folds))


def sources(length: int, folds: Iterable[Fold]) -> NDArray[np.intp]:
    """For each item of the long sequence, its place among the `length` of the short one."""
    places = np.arange(length)
    for start, period, extra in reversed(with_full_periods(folds)):
        copies = np.tile(places[start : start + period], extra)
        places = np.concatenate([places[:start], copies, places[start:]])
    return places


@functools.total_ordering
class Folded(Sequence[Item]):
    """A read-only sequence that prints and compares as a list of the same items does.

    >>> list(Folded("abcd", [Fold(1, 2, extra=1), Fold(2, 1, extra=2)]))
    ['a', 'b', 'c', 'c', 'c', 'b', 'c', 'c', 'c', 'd']
    """

    def __init__(self, items: Iterable[Item], folds: Iterable[Fold]) -> None:
        self._items = tuple(items)
        self._folds = with_full_periods(folds)
        self._length = len(self._items) + sum(fold.period * fold.extra for fold in self._folds)

    def place(self, index: int) -> int:
        """Among the stored items, for an index known to be in range."""
        for start, period, extra in self._folds:
            if index < start:
                break
            index -= min((index - start) // period, extra) * period
        return index

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        if isinstance(index, slice):
            return [self[i] for i in range(self._length)[index]]
        if not -self._length <= index < self._length:
            raise IndexError(f"Index {index} is out of range for {self._length} items.")
        return self._items[self.place(operator.index(index) % self._length)]

    def __iter__(self) -> Iterator[Item]:
        return (self._items[self.place(index)] for index in range(self._length))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Folded | list | tuple):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def __lt__(self, other: Sequence[Any]) -> bool:
        if not isinstance(other, Folded | list | tuple):
            return NotImplemented
        differing = (pair for pair in zip(self, other, strict=False) if pair[0] != pair[1])
        return bool(operator.lt(*next(differing, (len(self), len(other)))))

    def __reduce__(self) -> tuple[type, tuple[list[Item]]]:
        return list, (self[:],)

    def __repr__(self) -> str:
        if self._length <= _MOST_PRINTED:
            return repr(self[:])
        return f"{repr(self[:3])[:-1]}, ..., {repr(self[-3:])[1:]}"
