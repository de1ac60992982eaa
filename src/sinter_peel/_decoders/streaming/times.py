"""Joins the values of a time coordinate into rounds, where it ticks several times in each."""

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable
from sinter_peel._decoders.streaming.layers import (
    MAX_SPAN,
    Indices,
    divides_evenly,
    from_cuts,
    is_as_fine,
    layers_of_times,
    ranks,
    usual_span,
)
from sinter_peel._decoders.streaming.sample import Block

_ROUNDING = 1e-9  # Shifts that should sum to a whole number may fall just short.


class TimeAxis:
    """One row of `coordinates`, read as time. The other rows give each detector's site.

    A measurement error joins one round to the next. So where errors reach further, either a round
    has several times, or the ancillas are not reset. In that case each time has all the sites.
    """

    def __init__(self, coordinates: NDArray[np.float64], axis: int, table: ErrorTable) -> None:
        self._coordinates, self._axis, self._table = coordinates, axis, table

    def readings(self, blocks: list[Block]) -> list[Indices]:
        """The ranks of the values, after those of their whole parts if these look like rounds."""
        values = self._coordinates[self._axis]
        times, wholes = ranks(values), ranks(np.floor(values + _ROUNDING))
        are_rounds = (
            0 < wholes.max() < times.max()
            and self._may_be_too_fine(times)
            and usual_span(wholes, self._table) <= MAX_SPAN
            and is_as_fine(wholes, layers_of_times(times, self._table))
            and all(divides_evenly(wholes, block) for block in blocks)
        )
        return [wholes, times] if are_rounds else [times]

    def joined(self, times: Indices, *, by_errors: bool, blocks: list[Block]) -> Indices | None:
        """Rounds of consecutive times, or None if the times are no help in finding them."""
        if not self._may_be_too_fine(times):
            return times
        table = self._table
        layers, reach = layers_of_times(times, table), usual_span(times, table)
        visits = _visits(times, self._sites())
        if is_as_fine(visits, layers) and usual_span(visits, table) <= min(MAX_SPAN, reach - 1):
            return visits
        if reach <= MAX_SPAN or layers.max() == 0:
            return times
        return layers if by_errors and all(divides_evenly(layers, b) for b in blocks) else None

    def _sites(self) -> Indices:
        others = np.delete(self._coordinates, self._axis, axis=0)
        sites = np.zeros(others.shape[1], dtype=np.intp)
        for row in others:
            sites = ranks(sites * len(row) + ranks(row))
        return sites

    def _may_be_too_fine(self, times: Indices) -> bool:
        if usual_span(times, self._table) <= 1:
            return False
        # A detector counts if it is the only one of its site and time, and the next time has one.
        keys, counts = np.unique(self._sites() * (times.max() + 2) + times, return_counts=True)
        recurring = np.count_nonzero((np.diff(keys) == 1) & (counts[:-1] == 1))
        num_sites = self._sites().max() + 1
        return bool(num_sites == 1 or 2 * recurring <= np.count_nonzero(times < times.max()))


def _visits(times: Indices, sites: Indices) -> Indices:
    """Starts a round at each time that comes back to a site of the current round."""
    order = np.lexsort([times, sites])
    earlier, later = times[order[:-1]], times[order[1:]]
    returns = (np.diff(sites[order]) == 0) & (earlier < later)
    last_visit = np.full(times.max() + 1, -1)
    np.maximum.at(last_visit, later[returns], earlier[returns])
    starts = [0]
    for time, visit in enumerate(last_visit.tolist()):
        if visit >= starts[-1]:
            starts.append(time)
    return from_cuts(starts[1:], len(last_visit))[times]
