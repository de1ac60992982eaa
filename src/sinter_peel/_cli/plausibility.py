"""Notices detection events that parse, but cannot have come from the model."""

import itertools
from collections.abc import Iterator

import numpy as np
import stim

from sinter_peel._base.bits import Bytes
from sinter_peel._cli import shots
from sinter_peel._model import tables
from sinter_peel._model.statistics import MIN_PAIRING, Estimate, EventStatistics, doubt_of_pairing

# Decoding with a model of somewhat weaker or stronger noise is usual, and works well.
_MAX_RATE_RATIO = 4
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
    if pairing and pairing.is_below(Estimate(1, 0)):
        _refuse_if_misread(pairing, reader, model, dem.num_observables)
    return _doubt_of_rate(events, model) or doubt_of_pairing(pairing, len(events))


def _refuse_if_misread(
    pairing: Estimate, reader: shots.ShotReader, model: EventStatistics, num_observables: int
) -> None:
    given = reader.layout
    for layout, batch in _other_readings(reader, num_observables):
        other = model.pairing(batch.detectors)
        if other is None or other.value < MIN_PAIRING or not pairing.is_below(other):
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
