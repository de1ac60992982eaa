"""A model with its repeat blocks cut short, but long enough to hold every distinct window."""

import dataclasses
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._decoders.streaming.folded import Fold, sources
from sinter_peel._model.text import text_of

_TAG = r"(?:\[[^\]\n]*\])?"
_CONTROL_LINE = re.compile(
    rf"^ *(?:repeat{_TAG} (?P<count>\d+) \{{"
    rf"|shift_detectors{_TAG}(?:\([^)\n]*\))? (?P<shift>\d+)"
    r"|\})$",
    re.MULTILINE,
)


class Block(NamedTuple):
    """One run of a repeat block, in the sample's detector indices."""

    first: int  # The lowest detector that it names.
    period: int  # The shift of one iteration.
    steady: range  # Detectors so far inside that their errors recur with the period.
    fold: Fold | None  # What was cut out.
    is_outermost: bool
    is_innermost: bool


@dataclasses.dataclass
class _Loop:
    count: int
    lines: list["str | _Loop"] = dataclasses.field(default_factory=list)
    inner: list[tuple[int, "_Loop"]] = dataclasses.field(default_factory=list)  # With its offset.
    period: int = 0
    named: set[int] = dataclasses.field(default_factory=set)  # Detectors, before any shift.
    least_rounds: int = 0  # In one iteration.
    stride: int = 0  # Iterations to a fold.
    extra: int = 0

    def text(self) -> str:
        return "".join(
            line if isinstance(line, str) else f"repeat {line.count} {{{line.text()}}}"
            for line in self.lines
        )


class Sample:
    """Cuts whole numbers of commits out of each long block, so the other windows stay in place.

    `grain` is a number of detectors that every cut is a multiple of, for rounds longer than an
    iteration. With None, nothing is cut.
    """

    def __init__(
        self, dem: stim.DetectorErrorModel, window: int, commit: int, grain: int | None
    ) -> None:
        self._window, self._commit, self._grain = window, commit, grain
        self.reach = 0  # Every line names detectors less than this far past the current shift.
        self.text = text_of(dem)
        root = _Loop(1)
        if "repeat" in self.text:
            root = self._shortened(self.text)
            self.text = root.text()
        try:
            self.table = ErrorTable.from_dem_text(self.text)
        except ValueError as error:
            if "streaming" not in str(error):
                raise
            raise ValueError(
                f"{str(error).partition('. ')[0]}. That is the part which has to be held for "
                f"windows of {window} rounds. Use a shorter window, and a repeat block whose "
                "iterations shift the detectors and hold whole rounds."
            ) from None
        self.blocks = list(self._runs(root, 0, is_outermost=True))
        self.folds = [block.fold for block in self.blocks if block.fold]

    def in_full(self, rounds: NDArray[np.intp]) -> NDArray[np.intp]:
        """The rounds of the whole model's detectors, from those of the sample's."""
        return np.diff(rounds, prepend=0)[sources(len(rounds), self.folds)].cumsum()

    def _shortened(self, text: str) -> _Loop:
        controls = list(_CONTROL_LINE.finditer(text))
        starts = [0, *(control.end() for control in controls)]
        ends = [*(control.start() for control in controls), len(text)]
        chunks = [text[start:end] for start, end in zip(starts, ends, strict=True)]
        self.reach = max(stim.DetectorErrorModel(chunk).num_detectors for chunk in chunks)

        stack = [_Loop(1)]
        for chunk, control in zip(chunks, controls, strict=False):
            loop = stack[-1]
            loop.lines.append(chunk)
            if len(stack) > 1 and loop.period == 0:
                named = re.findall(r" D(\d+)", re.sub(r"\[.*?\]", "", chunk))
                loop.named.update(map(int, named))
            if control["count"]:
                stack.append(_Loop(int(control["count"])))
            elif control["shift"]:
                loop.lines.append(control[0])
                loop.period += int(control["shift"])
            else:
                self._close(stack.pop(), stack[-1])
        stack[0].lines.append(chunks[-1])
        return stack[0]

    def _close(self, loop: _Loop, outer: _Loop) -> None:
        outer.lines.append(loop)
        if not loop.period or not loop.count:
            return
        if self._grain:
            step = math.lcm(loop.period, self._grain) // loop.period  # Iterations to whole rounds.
            rounds = max(1, loop.least_rounds)
            loop.stride = self._commit * step
            look_ahead = -(-(self._commit + self._window + 2) // rounds) * step
            spare = loop.count - 3 * self._margin(loop) - loop.stride - look_ahead
            # An even number keeps the parity of the errors that are likelier than not.
            loop.extra = max(0, spare) // (2 * loop.stride) * 2
            loop.count -= loop.extra * loop.stride
            outer.least_rounds += loop.count // step * rounds
        outer.inner.append((outer.period, loop))
        outer.period += loop.count * loop.period

    def _margin(self, loop: _Loop) -> int:
        """The iterations that one line can reach across."""
        return max(1, -(-self.reach // loop.period))

    def _runs(self, outer: _Loop, shift: int, *, is_outermost: bool) -> Iterator[Block]:
        size = self.table.num_detectors
        for offset, loop in outer.inner:
            start = shift + offset
            end = min(start + loop.count * loop.period, size)
            margin = self._margin(loop) * loop.period
            fold = Fold(start + 2 * margin, loop.stride * loop.period, loop.extra)
            yield Block(
                first=start + min(loop.named, default=0),
                period=loop.period,
                steady=range(start + margin, end),
                fold=fold if fold.extra and fold.start < size else None,
                is_outermost=is_outermost,
                is_innermost=not loop.inner,
            )
            if loop.inner:
                for iteration in range(start, end, loop.period):
                    yield from self._runs(loop, iteration, is_outermost=False)
