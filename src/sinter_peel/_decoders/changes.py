"""Each shot's own probabilities, as the few that differ from the model's."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_ENTRIES_PER_GROUP = 1 << 20  # Bounds the copies that dense rows need.

# A copy of a prior that went through text or float32 differs by less, and a weight by far more.
_ROUNDING = 2e-5


class Changes(NamedTuple):
    """A CSR matrix of shots by errors. SciPy's costs more to make than a shot does to decode."""

    starts: NDArray[Any]
    errors: NDArray[Any]
    probabilities: NDArray[np.float64]

    def row(self, shot: int, usual: NDArray[np.float64]) -> NDArray[np.float64]:
        own, row = slice(*self.starts[shot : shot + 2]), usual.copy()
        row[self.errors[own]] = self.probabilities[own]
        return row


Priors = NDArray[Any] | Changes  # Dense rows, or sparse ones.


def in_groups(
    priors: Priors, rows: slice, usual: NDArray[np.float64]
) -> Iterator[tuple[slice, Changes]]:
    """Those entries of some rows that differ from the usual. The slices count from the first."""
    slack = _ROUNDING * np.minimum(usual, 1 - usual)
    least, most = usual - slack, usual + slack
    if isinstance(priors, Changes):
        first, end, _ = rows.indices(len(priors.starts) - 1)
        starts = priors.starts[first : end + 1]
        own = slice(starts[0], starts[-1])
        errors, values = priors.errors[own], priors.probabilities[own]
        kept = np.flatnonzero((values < least[errors]) | (values > most[errors]))
        starts = np.searchsorted(kept, starts - starts[0])
        yield slice(None), Changes(starts, errors[kept], values[kept].astype(np.float64))
        return
    first, end, _ = rows.indices(len(priors))
    step = 1 + _ENTRIES_PER_GROUP // (1 + len(usual))
    for start in range(first, end, step):
        group = priors[start : min(start + step, end)]
        places = np.flatnonzero((group < least) | (group > most))
        starts = np.searchsorted(places, len(usual) * np.arange(len(group) + 1))
        values = group.ravel()[places].astype(np.float64)
        errors = places % max(1, len(usual))
        yield slice(start - first, start - first + len(group)), Changes(starts, errors, values)
