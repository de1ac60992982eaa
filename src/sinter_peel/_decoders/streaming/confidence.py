"""The confidence of a whole stream, from those of its windows."""

import collections
import functools

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.confidence import as_reported
from sinter_peel._decoders.streaming.schedule import Schedule
from sinter_peel._decoders.streaming.window import Window, changes_of
from sinter_peel._model import tables

# A window's number, the packed events that it got, and its changed faults with their probabilities.
Record = tuple[int, bytes, list[int], list[float]]


class Judge:
    """Windows overlap, so several see each close call, and their odds cannot simply be added.

    Those that are a whole window apart see different rounds. So the odds are added within each such
    family of windows, and the worst family counts.
    """

    def __init__(self, schedule: Schedule, dem: stim.DetectorErrorModel) -> None:
        self._schedule, self._dem = schedule, dem

    def combine(
        self, decibels: dict[int, NDArray[np.float64]], num_rounds: int
    ) -> NDArray[np.float64]:
        """From the latest windows, by their numbers. Each earlier one counts as their mean."""
        schedule = self._schedule
        num_windows = schedule.num_before_last(num_rounds) + 1
        if num_windows == 1:
            return decibels[0]
        num_families = -(-schedule.window // schedule.commit)
        odds = np.zeros((num_families, len(decibels[num_windows - 1])))
        for number in sorted(decibels):
            odds[number % num_families] += 10 ** (decibels[number] / -10)
        hidden = self._hidden_odds * num_rounds / len(schedule.round_sizes)
        total = odds.max(axis=0) * num_windows / len(decibels) + hidden
        return as_reported(-10 * np.log10(total))

    def of_records(self, records: list[Record], num_rounds: int) -> float:
        """The last of them is the last window's."""
        groups: dict[Window, list[Record]] = collections.defaultdict(list)
        for record in records[:-1]:
            groups[self._schedule.windows[record[0]]].append(record)
        groups[self._schedule.last_window(num_rounds)].append(records[-1])
        decibels: dict[int, NDArray[np.float64]] = {}
        for window, group in groups.items():
            numbers, events, faults, probabilities = zip(*group, strict=True)
            rows: Bytes = np.frombuffer(b"".join(events), np.uint8).reshape(
                len(group), len(window.used)
            )
            own = window.decibels(rows, changes_of(faults, probabilities))
            decibels.update(zip(numbers, own[:, np.newaxis], strict=True))
        return float(self.combine(decibels, num_rounds)[0])

    @functools.cached_property
    def _hidden_odds(self) -> float:
        """Of the faults that flip an observable and fire nothing, which are in no window."""
        return _hidden_odds_of(self._dem) if tables.are_unseen(self._schedule.table).any() else 0


def _hidden_odds_of(dem: stim.DetectorErrorModel) -> float:
    odds, errors = 0.0, stim.DetectorErrorModel()
    for line in dem:
        if line.type == "repeat":
            odds += line.repeat_count * _hidden_odds_of(line.body_copy())
        elif line.type == "error":
            errors.append(line)
    table = tables.from_dem(errors)
    chances = tables.surprises(table.probabilities[tables.are_unseen(table)])
    return odds + float((chances / (1 - chances)).sum())
