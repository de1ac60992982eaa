"""Notices detection events that parse, but cannot have come from the model."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import stim

from sinter_peel._base.bits import Bytes
from sinter_peel._cli import shots
from sinter_peel._model import tables
from sinter_peel._model.statistics import Estimate, EventStatistics

# Decoding with a model of somewhat weaker or stronger noise is usual, and works well.
_MAX_RATE_RATIO = 4
# Shifted or reversed bits keep about 0.6 of the pairing, because rounds and checks look alike.
_MIN_PAIRING = 0.75
# Standard errors past which a difference is no accident.
_SIGNIFICANT = 4
# Events come in bursts, so fewer than this say nothing of their rate.
_MIN_EVENTS = 200

_APPENDED_FLAG = "--in_includes_appended_observables"


def check(events: Bytes, reader: shots.ShotReader, dem: stim.DetectorErrorModel) -> str | None:
    """Returns a warning if `events`, the reader's first shots, are far from the model's.

    Raises:
        ValueError: The same bytes fit the model when read with other flags.
    """
    model = EventStatistics(tables.from_dem(dem))
    pairing = model.pairing(events)
    if pairing and _is_below(pairing, Estimate(1, 0)):
        _refuse_if_misread(pairing, reader, model, dem.num_observables)
    else:
        pairing = None
    if doubt := _doubt_of_rate(events, model):
        return doubt
    if pairing is None or pairing.value + pairing.error > _MIN_PAIRING:
        return None
    return (
        f"detectors that share a fault fire together {max(pairing.value, 0):.0%} as much as the "
        f"model predicts, in the first {len(events)} shots. Most likely the model is another "
        "circuit's, or the bits are in another order than stim's."
    )


def _is_below(first: Estimate, second: Estimate) -> bool:
    return second.value - first.value > _SIGNIFICANT * math.hypot(first.error, second.error)


def _refuse_if_misread(
    pairing: Estimate, reader: shots.ShotReader, model: EventStatistics, num_observables: int
) -> None:
    given = reader.layout
    for layout, batch in _other_readings(reader, num_observables):
        other = model.pairing(batch.detectors)
        if other is None or other.value < _MIN_PAIRING or not _is_below(pairing, other):
            continue
        fixes = [f"give --in_format {layout.format}"] if layout.format != given.format else []
        if layout.num_observables != given.num_observables:
            fixes.append(f"{'add' if layout.num_observables else 'drop'} {_APPENDED_FLAG}")
        raise ValueError(
            f"{reader.name}: does not fit the model as {given.format} data for {given}, but does "
            f"as {layout.format} data for {layout}. To read it so, {' and '.join(fixes)}."
        )


def _other_readings(
    reader: shots.ShotReader, num_observables: int
) -> Iterator[tuple[shots.Layout, shots.Batch]]:
    """The first shots of a binary input, in each other layout that a mistaken flag could hide."""
    for format, appended in itertools.product(("b8", "ptb64"), {0, num_observables}):
        layout = shots.Layout(format, reader.layout.num_detectors, appended)
        if layout != reader.layout:
            record = layout.size(1 if format == "b8" else shots.PTB64_GROUP)
            yield layout, layout.parse(reader.head[: len(reader.head) // record * record])


def _doubt_of_rate(events: Bytes, model: EventStatistics) -> str | None:
    counts, predicted = model.count_events(events), model.predicted_events
    total, expected = int(counts.sum()), predicted * len(counts)
    if max(total, expected) < _MIN_EVENTS:
        return None
    if total > _MAX_RATE_RATIO * expected and np.count_nonzero(counts) > 1:
        cause = "they are measurements (see `stim m2d`), or the model's noise is too weak"
    elif total * _MAX_RATE_RATIO < expected:
        cause = "they come from a circuit with less noise, or with none"
    else:
        return None
    return (
        f"the first {len(counts)} shots hold {total} events, where the model predicts "
        f"{expected:.0f}. Most likely {cause}."
    )
