"""Finds each detector's round: 0, 1, 2 and so on, with none empty."""

import re

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import FaultTable
from sinter_peel._decoders.streaming.sample import Block, Sample

Indices = NDArray[np.intp]

_TIME_AXIS = 2  # By stim's custom, coordinates are (x, y, t, ...).
_MAX_SPAN = 3  # How many rounds later a fault may end, in a guess that is to be believed.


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
    return _ranks(array)


def find_rounds(sample: Sample) -> Indices:
    """Tries a time coordinate, then the repeat blocks, then the faults alone."""
    table = sample.table
    if table.num_detectors == 0:
        return np.zeros(0, dtype=np.intp)
    axes = _coordinate_ranks(sample)
    for axis in sorted(range(len(axes)), key=lambda axis: (axis != _TIME_AXIS, -axis)):
        rounds = _from_sorted_times(axes[axis], table, is_customary=axis == _TIME_AXIS)
        if rounds is not None and _advances(rounds, sample):
            return rounds

    layers = _from_faults(table)
    if len(axes) > _TIME_AXIS and not (layers[-1] > 2 and _is_linked(layers, table)):
        times = axes[_TIME_AXIS]  # Perhaps the detectors are not listed in order of time.
        if _span(times, table) < times.max() and _advances(times, sample):
            return times
    innermost = [block for block in sample.blocks if block.is_innermost]
    if innermost:
        # stim often puts two or three rounds in an iteration, which the faults tell apart.
        if all(_divides_evenly(layers, block) for block in innermost) and _is_linked(layers, table):
            return layers
        rounds = _from_blocks(innermost, table.num_detectors)
        if rounds[-1] > 0 and _span(rounds, table) <= _MAX_SPAN:
            return rounds
    if layers[-1] >= 2 and _is_linked(layers, table):  # Any model at all can be cut in two.
        return layers
    raise RoundsNotFoundError(
        "Cannot find this model's rounds: it has no repeat block or time coordinate that marks "
        "them, and its faults do not join the detectors in consecutive layers. Pass "
        "`detector_rounds`, the round of each detector, or give the detectors coordinates "
        "(x, y, t). To decode whole shots, use DemDecoder."
    )


def _ranks(values: NDArray[np.generic]) -> Indices:
    return np.unique(values, return_inverse=True)[1]


def _from_cuts(cuts: ArrayLike, num_detectors: int) -> Indices:
    """`cuts` are the first detectors of the rounds after round 0, in ascending order."""
    return np.searchsorted(np.asarray(cuts), np.arange(num_detectors), side="right")


def _extremes(values: Indices, table: FaultTable) -> tuple[Indices, Indices]:
    """The least and greatest of the detectors' values, for each fault that has detectors."""
    starts = table.detector_starts.astype(np.intp)
    starts = starts[:-1][np.diff(starts) > 0]
    touched = values[table.detectors]
    return np.minimum.reduceat(touched, starts), np.maximum.reduceat(touched, starts)


def _span(rounds: Indices, table: FaultTable) -> int:
    first, last = _extremes(rounds, table)
    return int((last - first).max(initial=0))


def _coordinate_ranks(sample: Sample) -> list[Indices]:
    """For each axis that all detectors have, the rank of each detector's coordinate."""
    size = sample.table.num_detectors
    declarations = stim.DetectorErrorModel(re.sub(r"(?m)^ *error.*$", "", sample.text))
    if declarations.num_detectors != size:
        return []
    coordinates = declarations.get_detector_coordinates()
    return [
        _ranks(np.array(axis)) for axis in zip(*map(coordinates.get, range(size)), strict=False)
    ]


def _from_sorted_times(times: Indices, table: FaultTable, *, is_customary: bool) -> Indices | None:
    """Rounds by a coordinate that rises with the detectors' indices, or None if it is no time."""
    num_times = times.max() + 1
    if num_times == 1 or (num_times == len(times) and not is_customary):
        return None  # A constant, or a plain index.
    # Times whose detectors interleave, as in many a final read-out, arrive as one round.
    latest, earliest = np.maximum.accumulate(times), np.minimum.accumulate(times[::-1])[::-1]
    cuts = np.flatnonzero(latest[:-1] < earliest[1:]) + 1
    if 2 * (len(cuts) + 1) <= num_times:
        return None
    rounds = _from_cuts(cuts, len(times))
    return rounds if is_customary or _span(rounds, table) <= _MAX_SPAN else None


def _advances(rounds: Indices, sample: Sample) -> bool:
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
    return _from_cuts(cuts[cuts > 0], num_detectors)


def _from_faults(table: FaultTable) -> Indices:
    """Cuts the detectors into the finest layers such that no fault touches more than two.

    A measurement error joins a round to the next, so no layer can be thinner than a round. One
    that begins in mid-round is thicker, or leaves uneven layers at the ends. So the true rounds
    have about the least sum of squared sizes, which a dynamic program finds. Near ties go to the
    cuts that fewer faults cross.
    """
    size = table.num_detectors
    if len(table.detectors) < size:  # Too few faults to form layers.
        return np.zeros(size, dtype=np.intp)
    first, last = _extremes(np.arange(size), table)
    # A layer that ends before detector c starts at `latest_start[c]` or earlier.
    latest_start = np.arange(size + 1) - 1
    np.minimum.at(latest_start, last, first)
    latest_start = np.minimum.accumulate(latest_start[::-1])[::-1]

    opened, closed = (np.bincount(ends + 1, minlength=size + 1) for ends in (first, last))
    crossings = np.cumsum(opened - closed)
    thickness = int(np.median(np.arange(size + 1) - latest_start))
    # Half the cost of a layer at most, so that it never pays to leave a cut out.
    cost = crossings * thickness**2 // max(1, 2 * crossings.max())
    best_start = [0] * (size + 1)
    for end in range(1, size + 1):
        starts = np.arange(best_start[end - 1], latest_start[end] + 1)  # The best never recedes.
        costs = cost[starts] + (end - starts) ** 2
        best = costs.argmin()
        cost[end] += costs[best]
        best_start[end] = int(starts[best])
    cuts = [size]
    while best_start[cuts[-1]]:
        cuts.append(best_start[cuts[-1]])
    return _from_cuts(cuts[:0:-1], size)


def _divides_evenly(rounds: Indices, block: Block) -> bool:
    if not block.steady:
        return True
    sizes = np.bincount(rounds)[rounds[block.steady.start : block.steady.stop]]
    return bool(sizes.size == 0 or (sizes.min() == sizes.max() and block.period % sizes[0] == 0))


def _is_linked(rounds: Indices, table: FaultTable) -> bool:
    """Whether there are several rounds, and faults join nearly every one to the next."""
    first, last = _extremes(rounds, table)
    return bool(len(np.unique(first[first < last])) > 0.8 * rounds[-1])
