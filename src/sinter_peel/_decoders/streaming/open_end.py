"""Lets a model's last repeat block stand for any number of rounds."""

import itertools

import numpy as np
import scipy.sparse
import stim

from sinter_peel._core import ErrorTable
from sinter_peel._decoders.streaming.compiler import fingerprints
from sinter_peel._decoders.streaming.folded import Fold, Folded, added_by
from sinter_peel._decoders.streaming.layers import Indices
from sinter_peel._decoders.streaming.sample import Sample
from sinter_peel._decoders.streaming.window import Place
from sinter_peel._model import tables

ENDLESS = 1 << 40  # Times that a fold recurs: for days, at a round every microsecond.
_ITERATIONS = 4096  # Far more than a sample keeps.


def refusal(reason: str) -> ValueError:
    return ValueError(f"This model cannot be open-ended, as {reason}, or leave out `open_ended`.")


def lengthened(
    dem: stim.DetectorErrorModel, rounds: Indices | None
) -> tuple[stim.DetectorErrorModel, Indices | None]:
    """The model and its detectors' rounds, with a last block long enough for a steady middle."""
    for at in reversed(range(len(dem))):
        block = dem[at]
        if block.type == "repeat" and (period := _shift_of(body := block.body_copy())):
            break
    else:
        raise refusal(
            "it has no `repeat` block that shifts the detectors. stim writes one only for a "
            "circuit with a `REPEAT` block of about ten rounds or more. Use such a circuit, "
            "without flattening it"
        )
    table = tables.from_dem(body)
    if (table.probabilities[tables.are_unseen(table)] > 0.5).any():
        raise refusal(
            "each iteration most likely flips an observable and no detector. Remove that error"
        )
    count = max(block.repeat_count, _ITERATIONS)
    if rounds is not None and block.repeat_count:
        steps = np.diff(rounds, prepend=0)
        middle = _shift_of(dem[:at]) + block.repeat_count // 2 * period
        more = np.tile(steps[middle : middle + period], count - block.repeat_count)
        rounds = np.insert(steps, middle, more).cumsum()
    longer = dem[:at]
    longer.append(stim.DemRepeatBlock(count, body))
    return longer + dem[at + 1 :], rounds


def _shift_of(dem: stim.DetectorErrorModel) -> int:
    return int((dem + stim.DetectorErrorModel("detector D4000000000")).num_detectors - 4000000001)


class OpenEnd:
    """Parts the sample's rounds into a head, steady ones that recur with a period, and a tail.

    stim often puts several rounds in an iteration, so the period comes from the errors.

    Attributes:
        head: The first steady round of the sample.
        tail: The detectors after the last.
        skipped: The rounds that earlier folds add to the head.
    """

    def __init__(self, sample: Sample, rounds: Indices, folds: list[Fold], look_ahead: int) -> None:
        last = next(block for block in reversed(sample.blocks) if block.is_outermost)
        if (np.diff(rounds) < 0).any():
            raise refusal("its detectors are not listed in the order of their rounds. Reorder them")
        if not last.fold or last.fold != sample.folds[-1]:
            raise refusal("its last `repeat` block has long blocks inside. Flatten the inner ones")
        self._table, self._earlier, self.skipped = sample.table, folds[:-1], added_by(folds[:-1])
        self._sizes: list[int] = np.bincount(rounds).tolist()
        self._cuts = [0, *itertools.accumulate(self._sizes)]
        firsts = tables.first_rows(tables.check_matrix(sample.table))
        self._begins = np.where(firsts >= 0, rounds[firsts], -1)

        start, length, _ = folds[-1]
        kinds = _kinds_of_rounds(sample.table, rounds, self._cuts)
        self._period = period = next(
            p
            for p in range(1, length + 1)
            if length % p == 0
            and kinds[start : start + length - p] == kinds[start + p : start + length]
        )
        self.head, self._end = start, start + length
        earliest = max((fold.start + fold.period for fold in self._earlier), default=0)
        while self.head > earliest and kinds[self.head - 1] == kinds[self.head - 1 + period]:
            self.head -= 1
        while self._end < len(kinds) - 1 and kinds[self._end] == kinds[self._end - period]:
            self._end += 1
        self.tail = self._cuts[-1] - self._cuts[self._end]
        self._check_tail(look_ahead)
        sizes = np.diff(sample.table.detector_starts)
        in_head = np.repeat((self._begins >= 0) & (self._begins < self.head), sizes)
        reached = rounds[sample.table.detectors[in_head]].max(initial=0)
        # The head's errors must not reach the read-out, whose detectors differ.
        least = max(self.head + len(kinds) - self._end, int(reached) + 2)
        self._least = least + (len(kinds) - least) % period + self.skipped

    def _check_tail(self, look_ahead: int) -> None:
        sizes, count = self._sizes, len(self._sizes) - self._end
        if any(sizes[r] != sizes[r - self._period] for r in range(self._end, len(sizes) - 1)):
            raise refusal(
                "rounds of other sizes come between its last `repeat` block and its read-out. "
                "Join them into one last round with `detector_rounds`"
            )
        if count > look_ahead + 1:
            raise refusal(
                f"the errors of its last {count} rounds differ from those before, and a window "
                "would commit some before it knew of the end. Make `window` at least "
                f"{count - 1} more than `commit`"
            )

    @property
    def allowed(self) -> str:
        """The lengths that a shot may have, for a message."""
        more = f", and any multiple of {self._period} more" if self._period > 1 else " or more"
        return f"this model needs {self._least} rounds with its read-out{more}"

    def allows(self, num_rounds: int) -> bool:
        return num_rounds >= self._least and (num_rounds - self._least) % self._period == 0

    def sizes(self, num_rounds: int) -> Folded[int]:
        steady = num_rounds - self.skipped - self.head - (len(self._sizes) - self._end)
        count, rest = divmod(steady, self._period)
        items = (
            self._sizes[: self.head + min(count, 1) * self._period]
            + self._sizes[self._end - rest :]
        )
        return Folded(items, [*self._earlier, Fold(self.head, self._period, max(0, count - 1))])

    def lengths_with(self, fewest: int, most: int) -> list[int]:
        """The numbers of rounds whose detectors are from `fewest` to `most`."""
        base = sum(self.sizes(self._least))
        step = self._cuts[self.head + self._period] - self._cuts[self.head]
        periods = range(max(0, -((base - fewest) // step)), (most - base) // step + 1)
        return [self._least + count * self._period for count in periods]

    def shortened(self, num_rounds: int, start: int) -> tuple[ErrorTable, Place]:
        """The sample with so many rounds, and where a window from the round `start` lies.

        Errors keep their numbers, and those of the rounds left out do nothing.
        """
        resume = len(self._sizes) - (num_rounds - self.head)
        gap, table = self._cuts[resume] - self._cuts[self.head], self._table
        is_kept = (self._begins < self.head) | (self._begins >= resume)
        checks = scipy.sparse.csc_array(tables.check_matrix(table).multiply(is_kept))
        checks.eliminate_zeros()
        moved = checks.indices - gap * np.repeat(self._begins >= resume, np.diff(checks.indptr))
        shape = table.num_detectors - gap, table.num_errors
        checks = scipy.sparse.csc_array((checks.data, moved, checks.indptr), shape)
        flips = tables.observable_matrix(table).multiply(is_kept)
        place = Place(self._cuts[start], self._cuts[self.head] - self._cuts[start], gap)
        return tables.from_matrices(checks, flips, table.probabilities * is_kept), place


def _kinds_of_rounds(sample: ErrorTable, rounds: Indices, cuts: list[int]) -> list[int]:
    """Equal for rounds in which the same errors begin, but for a shift and for stim's rounding."""
    table = sample.merged()
    checks = tables.check_matrix(table).T.tocsr()
    sizes = np.diff(checks.indptr)
    begins = rounds[tables.first_rows(checks.T)]
    checks.indices = checks.indices - np.repeat(np.array(cuts)[begins], sizes)
    rows = scipy.sparse.hstack([checks, tables.observable_matrix(table).T], format="csr")
    keys = (fingerprints(rows) >> np.uint64(44)) * (sizes > 0)
    marks = np.column_stack(
        [np.bincount(begins, each, len(cuts) - 1) for each in (keys, keys * table.probabilities)]
        + [np.diff(cuts)]
    )
    return [
        int(np.isclose(marks, mark, rtol=[0, 1e-9, 0], atol=0).all(axis=1).argmax())
        for mark in marks
    ]
