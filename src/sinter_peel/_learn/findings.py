"""Finds what no choice of factors can explain: stuck detectors, and stray correlations."""

import numpy as np
import scipy.special
import stim
from numpy.typing import NDArray

from sinter_peel._learn.counts import Counts
from sinter_peel._model import tables
from sinter_peel._model.faults import Floats
from sinter_peel._model.statistics import MAX_RATE, EventStatistics, doubt_of_pairing, rates_of

# The chance of any finding in shots that do come from the circuit.
_FALSE_ALARMS = 0.01
# In standard errors. A stuck detector is judged before the fit, so by a rough model.
_STUCK = 6
# One error fires several detectors, so this many events count as one in their total.
_BURST = 10
# Rates on hardware differ a little from round to round, which would bury the other findings.
_RATE_RATIO = 1.5
# A pair that shares more strength is nearly a coin, and the noise in its rates swamps the test.
_MAX_SHARED = 1


def stuck_detectors(counts: Counts, strengths: Floats) -> NDArray[np.bool_]:
    size = counts.moments.num_detectors
    fired = counts.fired[:, :size].sum(axis=0)
    return _is_stuck(fired, counts.shots.sum(), rates_of(strengths[:size]))


def refuse_if_all_stuck(counts: Counts, strengths: Floats) -> None:
    size = counts.moments.num_detectors
    fired, chances = counts.fired[:, :size].sum(), counts.shots.sum() * size
    if _is_stuck(fired / _BURST, chances / _BURST, rates_of(strengths[:size]).mean()):
        cause = (
            "are measurements (see `stim m2d`)" if fired else "come from a circuit with no noise"
        )
        raise ValueError(
            f"The shots do not fit the circuit: detectors fire {fired / chances:.0%} of the time. "
            f"Most likely the shots {cause}."
        )


def _is_stuck(fired: Floats, chances: float, rates: Floats) -> NDArray[np.bool_]:
    """Whether it never fires, or fires about half the time or more, against all odds."""
    excess = _standard_errors(fired, chances * rates)
    return np.asarray(np.where(fired > MAX_RATE * chances, excess, -excess * (fired == 0)) > _STUCK)


def warning_of(is_stuck: NDArray[np.bool_]) -> str | None:
    if not (names := [f"D{detector}" for detector in np.flatnonzero(is_stuck)]):
        return None
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
    return (
        f"Stuck detectors ({listed}) were left out of the fit. They never fire, or fire about half "
        "the time or more."
    )


def doubt_of_circuit(circuit: stim.Circuit, counts: Counts) -> str | None:
    dem = circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
    pairing = EventStatistics(tables.from_dem(dem)).pairing(counts.first)
    doubt = doubt_of_pairing(pairing, len(counts.first))
    return doubt and f"The shots do not fit the circuit: {doubt}"


def unexplained(
    counts: Counts, strengths: Floats, is_stuck: NDArray[np.bool_]
) -> list[tuple[int, int, float]]:
    """The largest first. A detector that is paired with itself stands for its own rate."""
    size, shots = counts.moments.num_detectors, max(counts.shots.sum(), 1)
    fired, together = np.split(counts.fired.sum(axis=0), [size])
    rates, (a, b) = fired / shots, counts.moments.pairs
    tests = len(strengths) + counts.near.size
    threshold = -scipy.special.ndtri(_FALSE_ALARMS / 2 / tests)

    predicted = rates_of(strengths[:size])
    own = _standard_errors(fired, shots * predicted)
    is_far = np.maximum(rates, predicted) > _RATE_RATIO * np.minimum(rates, predicted)
    found = {(d, d): own[d] for d in np.flatnonzero(is_stuck | (is_far & (abs(own) > threshold)))}

    def compare(a: NDArray[np.intp], b: NDArray[np.intp], seen: Floats, shared: Floats) -> None:
        """Given the measured rates, so that a wrong rate does not pass for a correlation."""
        covariances = (1 - 2 * rates[a]) * (1 - 2 * rates[b]) * np.expm1(2 * shared) / 4
        expected = np.clip(rates[a] * rates[b] + covariances, 0, np.minimum(rates[a], rates[b]))
        # For detectors that avoid each other it is a difference, as noisy as its larger term.
        floor = shots * np.maximum(-covariances, 0)
        errors = _standard_errors(seen + floor, shots * expected + floor)
        for k in np.flatnonzero((abs(errors) > threshold) & ~is_stuck[a] & ~is_stuck[b]):
            found[a[k], b[k]] = errors[k]

    is_sound = abs(strengths[size:]) < _MAX_SHARED
    compare(a[is_sound], b[is_sound], together[is_sound], strengths[size:][is_sound])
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
