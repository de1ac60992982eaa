"""Everything that is fixed before the first round arrives: the rounds and the windows."""

import functools

import numpy as np
import stim

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._decoders.streaming import sizing
from sinter_peel._decoders.streaming.folded import Fold, Folded, sources
from sinter_peel._decoders.streaming.halves import Halves
from sinter_peel._decoders.streaming.layers import Indices, usual_span
from sinter_peel._decoders.streaming.rounds import find_rounds
from sinter_peel._decoders.streaming.sample import Block, Sample
from sinter_peel._decoders.streaming.window import WindowCompiler, whole_window
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.recipes import Recipe


class Schedule:
    """Window k starts at round k * commit. The last one runs to the end and commits everything.

    Attributes:
        window, commit: As given, or else as chosen.
        round_sizes, windows: Of the full model.
        engines: The distinct compiled models.
        expected_flips: Packed observable flips that every shot starts from.
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        window: int | None,
        commit: int | None,
        recipe: Recipe,
        given_rounds: Indices | None,
        *,
        joins_times: bool,
    ) -> None:
        fit = functools.partial(_fitting_sample, dem, given=given_rounds, joins_times=joins_times)
        if window is None and commit is not None and commit < sizing.BASE_WINDOW:
            window = sizing.BASE_WINDOW
        halves = None
        if window is not None:
            commit = commit or sizing.commit_for_window(window)
            sample, rounds, folds = fit(window, commit)
        else:
            sample, rounds, folds = fit(sizing.BASE_WINDOW, sizing.BASE_COMMIT)
            look_ahead = sizing.MIN_LOOK_AHEAD
            if rounds.max(initial=0) >= sizing.BASE_WINDOW:
                halves = Halves(sample, np.argsort(rounds, kind="stable"), recipe)
                span = usual_span(rounds, sample.table)
                look_ahead = sizing.needed_look_ahead(halves, np.sort(rounds), span)
            commit = commit or sizing.commit_for_look_ahead(look_ahead)
            window = commit + look_ahead
            if folds and window != sizing.BASE_WINDOW:  # A longer window needs a longer sample.
                sample, rounds, folds = fit(window, commit)
                halves = None
        self.window: int = window
        self.commit: int = commit
        self._rounds, self._detector_folds = rounds, sample.folds
        self._is_in_order = bool((np.diff(rounds) >= 0).all())
        sizes = np.bincount(rounds)
        self.round_sizes: Folded[int] = Folded(sizes.tolist(), folds)

        order = np.argsort(rounds, kind="stable")
        self.expected_flips: Bytes = pack(np.zeros(sample.table.num_observables, np.uint8))
        if len(sizes) <= window:
            engine = Engine(sample.table, recipe)  # Just as `DemDecoder` compiles it.
            windows = [whole_window(engine, sample.table, None if self._is_in_order else order)]
            self.engines = [engine]
        else:
            halves = halves or Halves(sample, order, recipe)
            compiler = WindowCompiler(halves, recipe, look_ahead=window - commit)
            cuts = [0, *np.cumsum(sizes).tolist()]
            windows = [
                compiler.compile(cuts[first], cuts[first + commit], cuts[first + window])
                for first in range(0, len(sizes) - window, commit)
            ]
            windows.append(compiler.compile(cuts[len(windows) * commit], cuts[-1], cuts[-1]))
            self.engines = list(compiler.engines.values())
            self.expected_flips = halves.expected_flips
        self.windows = Folded(
            windows, [Fold(-(-f.start // commit), f.period // commit, f.extra) for f in folds]
        )

    @functools.cached_property
    def order(self) -> Indices | None:
        """The full model's detectors, round by round. None if that is their own order."""
        if self._is_in_order:
            return None
        steps = np.diff(self._rounds, prepend=0)
        return np.argsort(steps[sources(len(steps), self._detector_folds)].cumsum(), kind="stable")


def _fitting_sample(
    dem: stim.DetectorErrorModel,
    window: int,
    commit: int,
    *,
    given: Indices | None,
    joins_times: bool,
) -> tuple[Sample, Indices, list[Fold]]:
    """The shortest sample whose cuts are whole rounds, its rounds, and its folds in rounds."""
    find = functools.partial(find_rounds, joins_times=joins_times)
    grain = 1
    for _ in range(2):
        sample = Sample(dem, window, commit, grain)
        rounds = find(sample) if given is None else _sampled(given, sample)
        if rounds is not None:
            folds = [_in_rounds(b, sample, rounds, window, commit) for b in sample.blocks if b.fold]
            if all(folds):
                return sample, rounds, [fold for fold in folds if fold]
        known = rounds if given is None else given
        assert known is not None
        grain = int(np.bincount(known)[known[len(known) // 2]])  # A round may take many iterations.
    sample = Sample(dem, window, commit, grain=None)
    return sample, find(sample) if given is None else given, []


def _sampled(given: Indices, sample: Sample) -> Indices | None:
    """The rounds of the sample's detectors, or None unless `given` repeats where it was cut."""
    places = sources(sample.table.num_detectors, sample.folds)
    steps = np.diff(given, prepend=0)
    kept = np.zeros(sample.table.num_detectors, dtype=np.intp)
    kept[places] = steps
    rounds = kept.cumsum()
    if (kept[places] != steps).any() or rounds.min(initial=0) < 0:
        return None
    return rounds if np.bincount(rounds).all() else None


def _in_rounds(
    block: Block, sample: Sample, rounds: Indices, window: int, commit: int
) -> Fold | None:
    """A block's fold, or None unless all that its windows see recurs with it."""
    assert block.fold
    start, period, extra = block.fold
    steady = rounds[block.steady.start : block.steady.stop]
    gains = np.unique(steady[period:] - steady[:-period])
    if len(gains) != 1 or gains[0] <= 0 or gains[0] % commit:
        return None
    fold = Fold(int(rounds[:start].max()) + 1, int(gains[0]), extra)

    is_read = rounds < fold.start + fold.period + window
    reached = np.flatnonzero(is_read)[-1] + sample.reach
    later = rounds[block.steady.stop :]
    if reached > block.steady.stop or is_read.all() or (later < rounds[:reached].max()).any():
        return None
    return fold
