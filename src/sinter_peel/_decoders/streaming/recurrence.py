"""Finds a sample of a model whose cuts are whole rounds, so that its windows recur."""

import numpy as np
import stim

from sinter_peel._decoders.streaming import open_end
from sinter_peel._decoders.streaming.folded import Fold, sources
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.streaming.rounds import find_rounds
from sinter_peel._decoders.streaming.sample import Block, Sample


def fitting_sample(
    dem: stim.DetectorErrorModel, window: int, commit: int, given: Indices | None, may_unroll: bool
) -> tuple[Sample, Indices, list[Fold]]:
    """The shortest sample whose cuts are whole rounds, its rounds, and its folds in rounds."""
    grain = 1
    for _ in range(2):
        sample = Sample(dem, window, commit, grain)
        rounds = find_rounds(sample) if given is None else _sampled(given, sample)
        if rounds is not None:
            folds = [_in_rounds(b, sample, rounds, window, commit) for b in sample.blocks if b.fold]
            if all(folds):
                return sample, rounds, [fold for fold in folds if fold]
        known = rounds if given is None else given
        assert known is not None
        grain = int(np.bincount(known)[known[len(known) // 2]])  # A round may take many iterations.
    if not may_unroll:
        raise open_end.refusal(
            "its rounds do not recur with its `repeat` blocks. Pass `detector_rounds` that do"
        )
    sample = Sample(dem, window, commit, grain=None)
    return sample, find_rounds(sample) if given is None else given, []


def _sampled(given: Indices, sample: Sample) -> Indices | None:
    """The rounds of the sample's detectors, or None unless `given` repeats where it was cut."""
    steps = np.zeros(sample.table.num_detectors, dtype=np.intp)
    steps[sources(len(steps), sample.folds)] = np.diff(given, prepend=0)
    rounds = steps.cumsum()
    recurs = np.array_equal(sample.in_full(rounds), given) and rounds.min(initial=0) >= 0
    return rounds if recurs and np.bincount(rounds).all() else None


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
