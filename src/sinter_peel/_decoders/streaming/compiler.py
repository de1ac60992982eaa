"""Compiles the windows of an experiment that is too long for one."""

import dataclasses
import functools
import hashlib
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.changes import Changes
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._decoders.streaming.halves import Halves
from sinter_peel._decoders.streaming.window import Place, Window
from sinter_peel._model import tables

# A short chain of errors reaches the open end, so a window's distance is at most a few times the
# rounds that it looks ahead. At the code's own distance, the doubt would be too low.
DISTANCE_PER_ROUND = 3


class WindowCompiler:
    """What the windows of one model share. Equal ones share an engine too."""

    def __init__(self, halves: Halves, recipe: Recipe, *, look_ahead: int) -> None:
        self.halves, self._closed_recipe = halves, recipe
        distance = min(halves.distance, max(1, DISTANCE_PER_ROUND * look_ahead))
        self._recipe = dataclasses.replace(recipe, distance=distance)
        self._engines: dict[tuple[bytes, int | None], Engine] = {}

    def engine(self, table: ErrorTable, labels: Bytes, horizon: int | None) -> Engine:
        """`horizon` is None for a closed experiment, and else as in a recipe."""
        key = _digest(table, labels), horizon
        if key not in self._engines:
            recipe = self._closed_recipe if horizon is None else self._recipe
            self._engines[key] = Engine(
                table, dataclasses.replace(recipe, horizon=horizon), bases=labels
            )
        return self._engines[key]


class PartWindow(Window):
    """Holds the errors that begin from `place.start` to `end`, cut off there.

    It commits those that begin before `commit_end`.
    """

    def __init__(self, compiler: WindowCompiler, place: Place, commit_end: int, end: int) -> None:
        halves, start = compiler.halves, place.start
        self._compiler, self._start, self._end = compiler, start, end
        low, middle, high = np.searchsorted(halves.firsts, [start, commit_end, end])
        self._rows = slice(low, high)
        committed, flips = halves.detectors[low:middle], halves.observables[low:middle]
        carry_end = max(commit_end, committed.indices.max(initial=-1) + 1)

        self.sources = np.unique(halves.owners[self._rows])
        joins = self._joins()
        detectors = joins @ halves.detectors[self._rows][:, start:end]
        effects = tables.modulo_2(
            joins[:, : middle - low] @ _beside(flips, committed[:, commit_end:carry_end])
        )
        # stim orders the same errors differently from one round to the next.
        probabilities = self._probabilities()
        order = np.lexsort([probabilities, fingerprints(effects), fingerprints(detectors)])
        self.sources = self.sources[order].astype(np.uint32)
        table = tables.from_matrices(detectors[order].T, effects[order].T, probabilities[order])

        self._labels = halves.labels[start:end] & halves.is_used[start:end]
        self.engine = compiler.engine(table, self._labels, commit_end - start)
        self.size, self.advance = end - start, commit_end - start
        self.used, self.expected = (
            pack(each[start:end]) for each in (halves.is_used, halves.expected_events)
        )
        self.expected_flips = halves.expected_flips(start, commit_end)
        self.can_flip = tables.are_filled(flips.T) | halves.may_expect(start, commit_end)
        self.core = self.engine.core if self.engine.recipe.last == Last.CORE else None
        self.place, self.has_surprises = place, True
        self.effect_bytes = (table.num_observables + 7) // 8

    def _joins(self) -> Any:
        """The window's errors by its halves."""
        owners, by_number = self._compiler.halves.owners[self._rows], np.argsort(self.sources)
        places = by_number[np.searchsorted(self.sources[by_number], owners)]
        entries = np.ones(len(owners), np.uint8), (places, np.arange(len(owners)))
        return scipy.sparse.csr_array(entries, (len(self.sources), len(owners)))

    def _probabilities(self) -> NDArray[np.float64]:
        """Rounded, since stim's last bits differ from one round to the next."""
        mantissas, exponents = np.frexp(self._compiler.halves.probabilities[self.sources])
        return np.asarray(np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents))

    def decibels(self, events: Bytes, changes: Changes | None) -> NDArray[np.float64]:
        """A rival through the open end is for later windows to judge.

        So the errors that reach it are held fixed, which leaves a closed experiment.
        """
        opened, closed = self._judges
        effects = opened.predict(events, probabilities=changes, counts=False)[0]
        flips, held = np.hsplit(effects, [len(self.expected_flips)])
        own, _, decibels = closed.predict(
            events ^ held, confidence=True, probabilities=changes, counts=False
        )
        return np.where((own == flips).all(axis=1), decibels, np.minimum(decibels, 0))

    @functools.cached_property
    def _judges(self) -> tuple[Engine, Engine]:
        """One that finds what the errors at the open end fire, and one for the other errors."""
        halves, joins = self._compiler.halves, self._joins()
        whole, flips = halves.detectors[self._rows], halves.observables[self._rows]
        is_open = whole.indices[whole.indptr[1:] - 1] >= self._end
        detectors = whole[:, self._start : self._end]

        parts = (detectors, is_open), (detectors, ~is_open), (flips, ~is_open)
        held, seen, closed_flips = (
            tables.modulo_2(joins[:, rows] @ matrix[rows]) for matrix, rows in parts
        )
        probabilities, engine = self._probabilities(), self._compiler.engine
        opened = tables.from_matrices((held + seen).T, _beside(closed_flips, held).T, probabilities)
        closed = tables.from_matrices(seen.T, closed_flips.T, probabilities)
        return engine(opened, self._labels, self.size), engine(closed, self._labels, None)


def _beside(flips: Any, detectors: Any) -> Any:
    """Rows of effects."""
    padding = scipy.sparse.csr_array((flips.shape[0], -flips.shape[1] % 8), dtype=np.uint8)
    return scipy.sparse.hstack([flips, padding, detectors], format="csr")


def fingerprints(rows: Any) -> NDArray[np.uint64]:
    """A 64-bit hash of each row of a binary CSR matrix."""
    keys = np.random.PCG64(0).random_raw(rows.shape[1])
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[rows.indices])])
    hashes: NDArray[np.uint64] = np.diff(sums[rows.indptr])
    return hashes


def _digest(table: ErrorTable, labels: Bytes) -> bytes:
    digest = hashlib.sha256(repr((table.num_errors, table.num_observables, len(labels))).encode())
    for array in (
        *(table.detector_starts, table.detectors, table.observable_starts, table.observables),
        *(table.probabilities, labels),
    ):
        digest.update(array.tobytes())
    return digest.digest()
