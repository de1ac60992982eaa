"""Measures how errors join layers of detectors, and finds the layers that they allow."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._decoders.streaming.sample import Block

Indices = NDArray[np.intp]

MAX_SPAN = 3  # How many rounds later an error may end, in a guess that is to be believed.


def ranks(values: NDArray[np.generic]) -> Indices:
    return np.unique(values, return_inverse=True)[1]


def from_cuts(cuts: ArrayLike, num_detectors: int) -> Indices:
    """`cuts` are the first detectors of the rounds after round 0, in ascending order."""
    return np.searchsorted(np.asarray(cuts), np.arange(num_detectors), side="right")


def extremes(values: Indices, table: ErrorTable) -> tuple[Indices, Indices]:
    """The least and greatest of the detectors' values, for each error that has detectors."""
    starts = table.detector_starts.astype(np.intp)
    starts = starts[:-1][np.diff(starts) > 0]
    touched = values[table.detectors]
    return np.minimum.reduceat(touched, starts), np.maximum.reduceat(touched, starts)


def span(rounds: Indices, table: ErrorTable) -> int:
    first, last = extremes(rounds, table)
    return int((last - first).max(initial=0))


def usual_span(rounds: Indices, table: ErrorTable) -> int:
    """The most rounds that an error reaches across, leaving out a tenth of the detectors."""
    first, last = extremes(rounds, table)
    if not len(first):
        return 0
    sizes = np.diff(table.detector_starts)
    longest = np.zeros(len(rounds), dtype=np.intp)
    np.maximum.at(longest, table.detectors, np.repeat(last - first, sizes[sizes > 0]))
    return int(np.quantile(longest, 0.9, method="lower"))


def is_linked(rounds: Indices, table: ErrorTable) -> bool:
    """Whether there are several rounds, and errors join nearly every one to the next."""
    first, last = extremes(rounds, table)
    return bool(len(np.unique(first[first < last])) > 0.8 * rounds[-1])


def divides_evenly(rounds: Indices, block: Block) -> bool:
    if not block.steady:
        return True
    sizes = np.bincount(rounds)[rounds[block.steady.start : block.steady.stop]]
    return bool(sizes.size == 0 or (sizes.min() == sizes.max() and block.period % sizes[0] == 0))


def is_as_fine(rounds: Indices, layers: Indices) -> bool:
    """Whether there are about as many rounds as the errors allow layers, or more."""
    return bool(4 * (rounds.max() + 1) >= 3 * (layers.max() + 1))


def layers_of_detectors(table: ErrorTable) -> Indices:
    detectors = np.arange(table.num_detectors)
    if len(table.detectors) < len(detectors):  # Too few errors to form layers.
        return np.zeros_like(detectors)
    return _finest_layers(*extremes(detectors, table), detectors)


def layers_of_times(times: Indices, table: ErrorTable) -> Indices:
    """Layers of whole times. A few very long errors do not thicken them."""
    first, last = extremes(times, table)
    is_usual = last - first <= usual_span(times, table)
    return _finest_layers(first[is_usual], last[is_usual], times)


def _finest_layers(first: Indices, last: Indices, units: Indices) -> Indices:
    """Joins consecutive units into the finest layers such that no error touches more than two.

    A measurement error joins a round to the next, so no layer can be thinner than a round. One
    that begins in mid-round is thicker, or leaves uneven layers at the ends. So the true rounds
    have about the least sum of squared sizes, which a dynamic program finds. Near ties go to the
    cuts that fewer errors cross.
    """
    size = int(units.max()) + 1
    before = np.concatenate([[0], np.cumsum(np.bincount(units))])  # Detectors, before each unit.
    # A layer that ends before unit c starts at `latest_start[c]` or earlier.
    latest_start = np.arange(size + 1) - 1
    np.minimum.at(latest_start, last, first)
    latest_start = np.minimum.accumulate(latest_start[::-1])[::-1]

    opened, closed = (np.bincount(ends + 1, minlength=size + 1) for ends in (first, last))
    crossings = np.cumsum(opened - closed)
    thickness = int(np.median(before - before[np.maximum(latest_start, 0)]))
    # Half the cost of a layer at most, so that it never pays to leave a cut out.
    cost = crossings * thickness**2 // max(1, 2 * crossings.max())
    best_start = [0] * (size + 1)
    for end in range(1, size + 1):
        starts = np.arange(best_start[end - 1], latest_start[end] + 1)  # The best never recedes.
        costs = cost[starts] + (before[end] - before[starts]) ** 2
        best = costs.argmin()
        cost[end] += costs[best]
        best_start[end] = int(starts[best])
    cuts = [size]
    while best_start[cuts[-1]]:
        cuts.append(best_start[cuts[-1]])
    return from_cuts(cuts[:0:-1], size)[units]
