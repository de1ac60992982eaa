"""Everything that is fixed before the first round arrives: the rounds and the windows."""

import functools
import itertools

import numpy as np
import stim

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders.engine import Engine
from sinter_peel._decoders.recipes import Recipe
from sinter_peel._decoders.streaming import open_end, sizing
from sinter_peel._decoders.streaming.compiler import PartWindow, WindowCompiler
from sinter_peel._decoders.streaming.folded import Fold, Folded, with_full_periods
from sinter_peel._decoders.streaming.halves import Halves
from sinter_peel._decoders.streaming.layers import Indices, usual_span
from sinter_peel._decoders.streaming.recurrence import fitting_sample
from sinter_peel._decoders.streaming.sample import Sample
from sinter_peel._decoders.streaming.window import Place, WholeWindow, Window
from sinter_peel._model import tables


class Schedule:
    """Window k starts at round k * commit. The last one runs to the end and commits everything.

    Attributes:
        window, commit: As given, or else as chosen.
        round_sizes, num_detectors: Of the model as it was given.
        rounds: The sizes of the rounds that may be pushed: all but endless, if it is open-ended.
        ending, tail: None and 0 unless it is.
        first_flips: Packed observable flips that every shot starts from.
        last_windows: For each observable, the last window that may flip it, or -1.
        order: The full model's detectors, round by round. None if that is their own order.
        counts, sample_sizes, sample_windows, round_folds, detector_folds, positions: For the core.
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        window: int | None,
        commit: int | None,
        recipe: Recipe,
        given_rounds: Indices | None,
        *,
        open_ended: bool,
    ) -> None:
        self.num_detectors: int = dem.num_detectors
        if open_ended:
            dem, given_rounds = open_end.lengthened(dem, given_rounds)
        fit = functools.partial(fitting_sample, dem, given=given_rounds, may_unroll=not open_ended)
        sizes = (window, commit) if window and commit else (sizing.BASE_WINDOW, sizing.BASE_COMMIT)
        (sample, rounds, folds), halves = fit(*sizes), None
        if not (window and commit):
            look_ahead = sizing.MIN_LOOK_AHEAD
            if folds or rounds.max(initial=0) >= (window or sizing.BASE_WINDOW):
                order, span = np.argsort(rounds, kind="stable"), usual_span(rounds, sample.table)
                halves = Halves(sample.table, sample.blocks, order)
                look_ahead = sizing.needed_look_ahead(halves, rounds[order], span)
            window, commit = sizing.chosen(window, commit, look_ahead)
            if folds and (window, commit) != sizes:  # A sample is cut to suit its windows.
                (sample, rounds, folds), halves = fit(window, commit), None
        self.window, self.commit, self.recipe, self.table = window, commit, recipe, sample.table
        self.sample_sizes: list[int] = np.bincount(rounds).tolist()
        self._cuts = cuts = [0, *itertools.accumulate(self.sample_sizes)]
        self.round_sizes: Folded[int] = Folded(self.sample_sizes, folds)
        self.ending, self.tail = None, 0
        if open_ended:
            self.ending = open_end.OpenEnd(sample, rounds, folds, window - commit)
            if not (lengths := self.ending.lengths_with(self.num_detectors, self.num_detectors)):
                raise open_end.refusal("its last `repeat` block is too short. Give it more rounds")
            self.round_sizes, self.tail = self.ending.sizes(lengths[0]), self.ending.tail
            folds[-1] = folds[-1]._replace(extra=open_end.ENDLESS)
        self.rounds, self.round_folds = Folded(self.sample_sizes, folds), with_full_periods(folds)
        self.counts = [min(each, len(self.rounds)) for each in (window, commit, len(self.rounds))]
        self.detector_folds = with_full_periods(
            Fold(cuts[first], cuts[first + period] - cuts[first], n) for first, period, n in folds
        )
        self._sample_order, self.order = np.argsort(rounds, kind="stable"), None
        if (np.diff(rounds) < 0).any():
            self.order = np.argsort(sample.in_full(rounds), kind="stable")
        self.positions = np.argsort([] if self.order is None else self.order)

        self._closings: dict[tuple[int, int], Window] = {}
        self.first_flips: Bytes = pack(np.zeros(self.table.num_observables, np.uint8))
        self.sample_windows = self._compiled(sample, halves)
        self.last_windows = np.full(self.table.num_observables, -1)
        for index, each in enumerate(self.sample_windows):
            added = sum(f.period * f.extra for f in self.round_folds if f.start <= index * commit)
            self.last_windows[each.can_flip] = index + added // commit

    def _compiled(self, sample: Sample, halves: Halves | None) -> list[Window]:
        window, commit, cuts, count = self.window, self.commit, self._cuts, len(self.sample_sizes)
        if count <= window:
            order = None if self.order is None else self._sample_order
            return [WholeWindow(self.table, self.recipe, order, Place(0), self.first_flips)]
        halves = halves or Halves(self.table, sample.blocks, self._sample_order)
        self.first_flips = halves.expected_flips(-1, 0)
        self._compiler = compiler = WindowCompiler(halves, self.recipe, look_ahead=window - commit)
        for last in range(window - commit + 1, window + 1) if self.ending else ():
            self._last_rounds(last)  # Now, since an experimenter waits for the end.
        windows = [
            PartWindow(compiler, Place(cuts[first]), cuts[first + commit], cuts[first + window])
            for first in range(0, count - window, commit)
        ]
        return [*windows, self._last_rounds(count - len(windows) * commit)]

    def window_at(self, number: int) -> Window:
        """Any but the last."""
        return self.sample_windows[self.rounds.place(number * self.commit) // self.commit]

    def num_before_last(self, num_rounds: int) -> int:
        """The windows of an experiment with so many rounds, without the last."""
        return max(0, -((self.window - num_rounds) // self.commit))

    def last_window(self, num_rounds: int) -> Window:
        if not self.ending:
            return self.sample_windows[-1]
        start = self.num_before_last(num_rounds) * self.commit
        count, start = num_rounds - start, start - self.ending.skipped
        if start >= max(1, self.ending.head):
            return self._last_rounds(count)
        if (count, start) not in self._closings:
            table, place = self.ending.shortened(start + count, start)
            size = table.num_detectors
            window: Window
            if start:
                halves = Halves(table, [], np.arange(size))
                compiler = WindowCompiler(halves, self.recipe, look_ahead=self.window - self.commit)
                window = PartWindow(compiler, place, size, size)
            else:
                window = WholeWindow(table, self.recipe, None, place, self.first_flips)
            self._closings[count, start] = window
        return self._closings[count, start]

    def _last_rounds(self, count: int) -> Window:
        if (count, -1) not in self._closings:
            start, end = self._cuts[-1 - count], self._cuts[-1]
            self._closings[count, -1] = PartWindow(self._compiler, Place(start), end, end)
        return self._closings[count, -1]

    @property
    def engines(self) -> set[Engine]:
        return {window.engine for window in (*self.sample_windows, *self._closings.values())}

    def table_in_order(self) -> ErrorTable:
        if self.order is None:
            return self.table
        checks = tables.check_matrix(self.table).tocsr()[self._sample_order]
        flips = tables.observable_matrix(self.table)
        return tables.from_matrices(checks, flips, self.table.probabilities)
