"""Finds each detector's round: 0, 1, 2 and so on, with none empty."""

import functools
import re

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._decoders.streaming.layers import (
    MAX_SPAN,
    Indices,
    divides_evenly,
    from_cuts,
    is_as_fine,
    is_linked,
    layers_of_detectors,
    ranks,
    span,
)
from sinter_peel._decoders.streaming.sample import Block, Sample
from sinter_peel._decoders.streaming.times import TimeAxis

TIME_AXIS = 2  # By stim's custom, coordinates are (x, y, t, ...).


class RoundsNotFoundError(ValueError):
    pass


def checked_rounds(rounds: ArrayLike, num_detectors: int) -> Indices:
    """The user's round for each detector, renumbered."""
    array = np.asarray(rounds)
    if array.shape != (num_detectors,):
        raise ValueError(
            f"`detector_rounds` has shape {array.shape}, but needs shape ({num_detectors},): "
            "the round of each detector."
        )
    if array.dtype.kind not in "iuf":
        raise TypeError(f"`detector_rounds` has dtype {array.dtype}, but needs numbers.")
    if not np.isfinite(array).all():
        raise ValueError("`detector_rounds` holds NaN or infinity, but needs finite numbers.")
    return ranks(array)


def find_rounds(sample: Sample) -> Indices:
    """Tries a time coordinate, then the repeat blocks, then the errors alone."""
    table = sample.table
    if table.num_detectors == 0:
        return np.zeros(0, dtype=np.intp)
    coordinates = coordinates_of(sample)
    axes = [TimeAxis(coordinates, axis, table) for axis in range(len(coordinates))]
    innermost = [block for block in sample.blocks if block.is_innermost]
    layers = functools.cache(lambda: layers_of_detectors(table))
    for axis in sorted(range(len(axes)), key=lambda axis: (axis != TIME_AXIS, -axis)):
        for times in axes[axis].readings(innermost):
            steps = from_sorted_times(times, is_customary=axis == TIME_AXIS)
            if steps is None:
                continue
            # With many times to a step, the coordinate may be no time at all.
            is_doubtful = 2 * (steps[-1] + 1) <= times.max() + 1
            if is_doubtful and not (steps[-1] > 1 and is_as_fine(steps, layers())):
                continue
            rounds = axes[axis].joined(steps, by_errors=axis == TIME_AXIS, blocks=innermost)
            is_time = rounds is not None and (axis == TIME_AXIS or span(rounds, table) <= MAX_SPAN)
            if rounds is not None and is_time and advances(rounds, sample):
                return rounds

    if len(axes) > TIME_AXIS and not (layers()[-1] > 2 and is_linked(layers(), table)):
        # Perhaps the detectors are not listed in order of time.
        times = axes[TIME_AXIS].readings(innermost)[0]
        if span(times, table) < times.max() and advances(times, sample):
            rounds = axes[TIME_AXIS].joined(times, by_errors=True, blocks=innermost)
            return times if rounds is None else rounds
    return without_times(layers(), innermost, table)


def without_times(layers: Indices, blocks: list[Block], table: ErrorTable) -> Indices:
    if blocks:
        # stim often puts two or three rounds in an iteration, which the errors tell apart.
        if all(divides_evenly(layers, block) for block in blocks) and is_linked(layers, table):
            return layers
        rounds = _from_blocks(blocks, table.num_detectors)
        if rounds[-1] > 0 and span(rounds, table) <= MAX_SPAN:
            return rounds
    if layers[-1] >= 2 and is_linked(layers, table):  # Any model at all can be cut in two.
        return layers
    raise RoundsNotFoundError(
        "Cannot find this model's rounds: it has no repeat block or time coordinate that marks "
        "them, and its errors do not join the detectors in consecutive layers. Pass "
        "`detector_rounds`, the round of each detector, or give the detectors coordinates "
        "(x, y, t). To decode whole shots, use DemDecoder."
    )


def coordinates_of(sample: Sample) -> NDArray[np.float64]:
    """A row for each axis that all detectors have."""
    size = sample.table.num_detectors
    declarations = stim.DetectorErrorModel(re.sub(r"(?m)^ *error.*$", "", sample.text))
    if declarations.num_detectors != size:
        return np.zeros((0, size))
    coordinates = declarations.get_detector_coordinates()
    return np.array(list(zip(*map(coordinates.get, range(size)), strict=False)))


def from_sorted_times(times: Indices, *, is_customary: bool) -> Indices | None:
    """Steps of a coordinate that rises with the detectors' indices, or None if it is no time."""
    if times.max() + 1 == len(times) and not is_customary:
        return None  # A plain index.
    # Times whose detectors interleave, as in many a final read-out, arrive together.
    latest, earliest = np.maximum.accumulate(times), np.minimum.accumulate(times[::-1])[::-1]
    cuts = np.flatnonzero(latest[:-1] < earliest[1:]) + 1
    return from_cuts(cuts, len(times)) if len(cuts) else None


def advances(rounds: Indices, sample: Sample) -> bool:
    """False if a loop forgot to shift its coordinates."""
    for block in sample.blocks:
        if block.is_outermost and len(block.steady) > 2 * block.period:
            steady = rounds[block.steady.start : block.steady.stop]
            if np.array_equal(steady[block.period :], steady[: -block.period]):
                return False
    return True


def _from_blocks(blocks: list[Block], num_detectors: int) -> Indices:
    """A round for each iteration. Rounds of that size go on before and after the block."""
    starts = [blocks[0].first % blocks[0].period, *(block.first for block in blocks[1:])]
    ends = [*starts[1:], num_detectors]
    grids = [
        np.arange(start, min(end, num_detectors), block.period)
        for block, start, end in zip(blocks, starts, ends, strict=True)
    ]
    cuts = np.unique(np.concatenate(grids))
    return from_cuts(cuts[cuts > 0], num_detectors)
