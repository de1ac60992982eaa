"""Brings the pickled states of a `StreamingDecoder` up to today's format."""

from typing import Any

import numpy as np

from sinter_peel._decoders.streaming import layers, rounds
from sinter_peel._decoders.streaming.sample import Sample
from sinter_peel._decoders.streaming.schedule import Schedule


def upgraded(state: Any, version: int) -> Any:
    """With today's arguments. The stream's `progress` needs the schedule that they give."""
    if version == 1:
        names = ("dem", "preset", "detector_rounds", "window", "commit")
        arguments = dict(zip(names, state[:-1], strict=True))
        state = {"arguments": arguments, "stream": state[-1], "attributes": {}}
    arguments = state["arguments"]
    if state.get("joins_times", version >= 4) or arguments["detector_rounds"] is not None:
        return state
    # The stream must go on in the rounds that it began with.
    sample = Sample(arguments["dem"], arguments["window"], arguments["commit"], grain=1)
    old = _one_round_for_each_time(sample)
    if old is None or np.array_equal(old, rounds.find_rounds(sample)):
        return state
    return state | {"arguments": arguments | {"detector_rounds": sample.in_full(old)}}


def _one_round_for_each_time(sample: Sample) -> layers.Indices | None:
    """As rounds were found before fine times were joined. None if there are no coordinates."""
    table, axes = sample.table, [layers.ranks(row) for row in rounds.coordinates_of(sample)]
    if not axes:
        return None
    for axis in sorted(range(len(axes)), key=lambda axis: (axis != rounds.TIME_AXIS, -axis)):
        steps = rounds.from_sorted_times(axes[axis], is_customary=axis == rounds.TIME_AXIS)
        if steps is not None and 2 * (steps[-1] + 1) > axes[axis].max() + 1:
            is_time = axis == rounds.TIME_AXIS or layers.span(steps, table) <= layers.MAX_SPAN
            if is_time and rounds.advances(steps, sample):
                return steps
    finest = layers.layers_of_detectors(table)
    if len(axes) > rounds.TIME_AXIS and not (finest[-1] > 2 and layers.is_linked(finest, table)):
        times = axes[rounds.TIME_AXIS]
        if layers.span(times, table) < times.max() and rounds.advances(times, sample):
            return times
    return rounds.without_times(finest, [b for b in sample.blocks if b.is_innermost], table)


def progress(saved: Any, schedule: Schedule) -> Any:
    """The state of the core's stream."""
    if not isinstance(saved, dict):
        return _from_numbers(schedule, *saved)
    if not any(isinstance(record[1], bytes) for record in saved["records"]):
        # A window that was kept without its doubt counts as one with none.
        return saved | {"records": [(*record, 0.0)[:5] for record in saved["records"]]}
    # Version 4 kept what each window's engine got. Its changed errors are lost, since they went by
    # the window's own numbers, and the detectors that it did not use count as quiet.
    records: list[Any] = []
    for number, events, *_ in sorted(saved["records"]):
        raw = np.frombuffer(events, np.uint8) ^ schedule.window_at(number).expected
        records.append((number, 0, raw.tobytes(), [], 0.0))
    return saved | {"records": records}


def _from_numbers(
    schedule: Schedule, num_pushed: int, num_waiting: int, events: int, flips: int
) -> dict[str, Any]:
    """From versions 1 to 3, whose flips left out the errors likelier than not."""
    count = schedule.num_before_last(min(num_pushed + 1, len(schedule.round_sizes)))
    first, num_committed = schedule.first_flips, 0
    packed = first ^ np.frombuffer(flips.to_bytes(len(first), "little"), np.uint8)
    for window in map(schedule.window_at, range(count)):
        packed ^= window.expected_flips
        num_committed += window.advance
    return {
        "num_pushed": num_pushed,
        "num_windows": count,
        "num_committed": num_committed,
        "num_waiting": num_waiting,
        "events": events.to_bytes((events.bit_length() + 7) // 8, "little"),
        "flips": packed.tobytes(),
        "pending": [],
        "records": [],
    }
