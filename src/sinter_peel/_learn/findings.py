"""Finds what no choice of factors can explain: stuck detectors, and stray correlations."""

import numpy as np
import scipy.special
from numpy.typing import NDArray

from sinter_peel._learn.counts import Counts
from sinter_peel._model.faults import Floats
from sinter_peel._model.statistics import MAX_RATE, rates_of

# The chance of any finding in shots that do come from the circuit.
_FALSE_ALARMS = 0.01
# In standard errors. A stuck detector is judged before the fit, so by a rough model.
_STUCK = 6


def stuck_detectors(counts: Counts, strengths: Floats) -> NDArray[np.bool_]:
    """Whether each one never fires, or fires about half the time or more, against all odds."""
    size, shots = counts.moments.num_detectors, counts.shots.sum()
    fired = counts.fired[:, :size].sum(axis=0)
    excess = _standard_errors(fired, shots * rates_of(strengths[:size]))
    return np.asarray(np.where(fired > MAX_RATE * shots, excess, -excess * (fired == 0)) > _STUCK)


def unexplained(
    counts: Counts, strengths: Floats, is_stuck: NDArray[np.bool_]
) -> list[tuple[int, int, float]]:
    """The largest first. A detector that is paired with itself stands for its own rate."""
    size, shots = counts.moments.num_detectors, max(counts.shots.sum(), 1)
    fired, together = np.split(counts.fired.sum(axis=0), [size])
    rates, (a, b) = fired / shots, counts.moments.pairs
    tests = len(strengths) + counts.near.size
    threshold = -scipy.special.ndtri(_FALSE_ALARMS / 2 / tests)

    own = _standard_errors(fired, shots * rates_of(strengths[:size]))
    found = {(d, d): own[d] for d in np.flatnonzero(is_stuck | (abs(own) > threshold))}

    def compare(a: NDArray[np.intp], b: NDArray[np.intp], seen: Floats, shared: Floats) -> None:
        """Given the measured rates, so that a wrong rate does not pass for a correlation."""
        covariances = (1 - 2 * rates[a]) * (1 - 2 * rates[b]) * np.expm1(2 * shared) / 4
        expected = np.clip(rates[a] * rates[b] + covariances, 0, np.minimum(rates[a], rates[b]))
        errors = _standard_errors(seen, shots * expected)
        for k in np.flatnonzero((abs(errors) > threshold) & ~is_stuck[a] & ~is_stuck[b]):
            found[a[k], b[k]] = errors[k]

    compare(a, b, together, np.minimum(strengths[size:], 10))
    gaps = b - a
    is_joined = np.zeros(counts.near.shape, bool)
    is_near = gaps <= counts.near.shape[1]
    is_joined[a[is_near], gaps[is_near] - 1] = True
    for gap, seen in enumerate(counts.near.T, start=1):
        firsts = np.flatnonzero(~is_joined[: size - gap, gap - 1])
        compare(firsts, firsts + gap, seen[firsts], np.zeros(1))
    listed = [(int(a), int(b), float(errors)) for (a, b), errors in found.items()]
    return sorted(listed, key=lambda finding: -abs(finding[2]))


def _standard_errors(seen: Floats, expected: Floats) -> Floats:
    """The signed root of the Poisson deviance, which is close to normal even for small counts."""
    deviances = 2 * scipy.special.kl_div(seen, np.maximum(expected, 1e-9))
    return np.asarray(np.sign(seen - expected) * np.sqrt(np.maximum(deviances, 0)))
