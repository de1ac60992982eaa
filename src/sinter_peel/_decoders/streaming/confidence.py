"""The confidence of a whole stream, from those of its windows."""

import collections

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._core import Stream
from sinter_peel._decoders.confidence.exact import as_decibels
from sinter_peel._decoders.streaming.schedule import Schedule
from sinter_peel._decoders.streaming.window import changes_of
from sinter_peel._model import tables

NUM_REMEMBERED = 1025  # The windows in most doubt, which a live stream keeps for its confidence.


def decibels(
    schedule: Schedule, stream: Stream, num_shots: int, num_rounds: int, unseen_odds: float
) -> NDArray[np.float64]:
    """For each shot of a finished stream.

    Windows overlap, so several see each close call, and their odds cannot simply be added. Those
    that are a whole window apart see different rounds. So the odds are added within each such
    family of windows, and the worst family counts. A window that was forgotten counts as the mean
    of the quarter in least doubt, among those that were not.
    """
    last, records = (
        schedule.num_before_last(num_rounds),
        sorted(stream.records(), key=lambda r: r[-1]),
    )
    calmest = records[: 1 + len(records) // 4]
    counts = dict.fromkeys((r[0] for r in calmest), 1 + (last + 1 - len(records)) / len(calmest))
    groups = collections.defaultdict(list)  # Equal windows are judged in one batch.
    for number, start, events, priors, _ in records:
        window = schedule.window_at(number) if number < last else schedule.last_window(num_rounds)
        rows = np.frombuffer(events, np.uint8).reshape(num_shots, -1)[:, : len(window.used)]
        own = (rows ^ window.expected) & window.used
        groups[window].append((number, own, *stream.changes(window, start, priors)))
    odds = np.zeros((-(-schedule.window // schedule.commit), num_shots))
    for window, group in groups.items():
        numbers, shots, errors, probabilities = zip(*group, strict=True)
        found = window.decibels(np.concatenate(shots), changes_of(errors, probabilities))
        if last == 0:
            return found
        times = np.array([[counts.get(number, 1)] for number in numbers])
        own = times * 10 ** (found.reshape(-1, num_shots) / -10)
        np.add.at(odds, np.array(numbers) % len(odds), own)
    unseen = unseen_odds * num_rounds / len(schedule.round_sizes)
    return as_decibels(odds.max(axis=0) + unseen)


def unseen_odds(dem: stim.DetectorErrorModel) -> float:
    """Of the errors that flip an observable and fire nothing, which are in no window."""
    odds, errors = 0.0, stim.DetectorErrorModel()
    for line in dem:
        if line.type == "repeat":
            odds += line.repeat_count * unseen_odds(line.body_copy())
        elif line.type == "error":
            errors.append(line)
    table = tables.from_dem(errors)
    chances = tables.surprises(table.probabilities[tables.are_unseen(table)])
    return odds + float((chances / (1 - chances)).sum())
