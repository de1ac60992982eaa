"""Turns the core's evidence into odds, by a fit to the failures of the model's own shots.

The odds against a prediction are a sum. One term is for the rivals that the solvers met, and is a
power of their odds. The other is for those that they did not, and is a product of powers of the
clues. `cpp/confidence/evidence.h` describes each column of the evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import Decoder, ErrorTable, Noise
from sinter_peel._decoders.tuning import TUNING

Floats = NDArray[np.float64]

_NUM_CLUES = 4
_MET, _IS_OVERTURNED, _MOST, _KNOWN = range(_NUM_CLUES, _NUM_CLUES + 4)
_TINY = 1e-30
# A factor and a power for each clue, and then for the rivals that were met. Until failures say
# otherwise, those are what they seem, and the odds of the others go with the doubt that is left.
_PLAIN = np.array([0, 0, 1, 0, 0, 0, 1.0])
_FIRMNESS = np.array([0.01, 3, 3, 2, 3, 2, 60])  # One over the variance of each, beforehand.
_NUM_BATCHES = 48


@dataclass(frozen=True)
class Calibration:
    coefficients: Floats
    least_measured: float  # The log of the least odds that enough shots had, to show a failure.

    def odds(self, evidence: Floats) -> Floats:
        """Against each prediction."""
        unmet, met = _terms(self.coefficients, _logs(evidence))
        unmet = np.maximum(unmet, (unmet + self.least_measured) / 2)
        odds = np.minimum(np.exp(unmet) + np.exp(met), evidence[:, _MOST])
        odds = np.where(evidence[:, _IS_OVERTURNED], 1 / (odds + _TINY), np.minimum(odds, 1e3))
        return np.asarray(odds + evidence[:, _KNOWN])


def calibrate(core: Decoder, table: ErrorTable) -> Calibration:
    """`core` must be new, as what it remembers would change how far the budget goes."""
    from tqdm import tqdm

    bar = tqdm(
        _batches(core, table),
        "Calibrating the confidence",
        _NUM_BATCHES,
        leave=False,
        disable=None,
        delay=0.5,
        bar_format="{l_bar}{bar}| {elapsed}",
    )
    logs, failed = zip(*bar, strict=True)
    return _fit(np.concatenate(logs), np.concatenate(failed))


def _logs(evidence: Floats) -> Floats:
    """A row for each clue, and one for the rivals that were met."""
    return np.asarray(np.log(evidence[:, : _MET + 1].T.clip(_TINY, 1 / _TINY)))


def _terms(coefficients: Floats, logs: Floats) -> tuple[Floats, Floats]:
    powers = coefficients[1 : 1 + _NUM_CLUES, None]
    unmet = coefficients[0] + (powers * logs[:_MET]).sum(axis=0)
    unmet = np.where(logs[1] > np.log(_TINY), unmet.clip(max=50), -200)
    return unmet, (coefficients[-2] + coefficients[-1] * logs[_MET]).clip(max=50)


def _batches(core: Decoder, table: ErrorTable) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
    """Logs of evidence, and whether the review's class was wrong.

    The model's noise is raised, for the shots and the decoder alike, just as far as the budget
    needs to yield enough failures. The shots are the same on every machine, as stim's are not.
    """
    rates, is_likely = Noise(table).rates, table.probabilities > 0.5
    work, most_shots, goal = (
        TUNING[f"calibration_{name}"] / _NUM_BATCHES for name in ("work", "shots", "failures")
    )
    # A shot with no error shows nothing.
    heat = least_heat = max(1, 1 / max(rates.sum(), _TINY))
    count, due, seen = 8, 0.0, 0
    for number in range(_NUM_BATCHES):
        own = np.minimum(rates * heat, np.maximum(rates, 1))
        chances = -np.expm1(-2 * own) / 2
        core.set_probabilities(np.where(is_likely, 1 - chances, chances))
        noise, before = Noise(table, own), core.work
        events, truth = noise.symptoms(noise.draw(count, [number, 0, 0, 0]))
        flips, _, evidence = core.predict(events, True)
        failed = (flips != truth).any(axis=1) != (evidence[:, _IS_OVERTURNED] > 0)
        # What is counted exactly would only blur the fit.
        rows = (evidence[:, _MOST] > 1e3) & (evidence[:, _KNOWN] < 0.01)
        yield _logs(evidence[rows]).T, failed[rows]
        if core.work > work * _NUM_BATCHES:
            return
        affordable = min(most_shots, count * work / max(1, core.work - before))
        if count > affordable / 4:
            due, seen = due + goal, seen + failed.sum()
        if failed.sum() > 3 * goal:
            heat = max(least_heat, heat / 1.07)
        elif seen < due - 2 * goal and not failed.any():
            heat *= 1.07 if seen else 1.2
        count = int(np.clip(affordable, 1, 4 * count))


def _fit(rows: Floats, failed: NDArray[np.bool_]) -> Calibration:
    """The likeliest coefficients, by Fisher's scoring."""
    logs, ones = np.ascontiguousarray(rows.T), np.ones(len(rows))
    design, is_met = np.array([ones, *logs[:_MET], ones, logs[_MET]]), np.arange(7)[:, None] > 4
    coefficients = _PLAIN
    for _ in range(40):
        unmet, met = np.exp(_terms(coefficients, logs))
        odds = unmet + met + _TINY
        chances, slopes = odds / (1 + odds), design * np.where(is_met, met, unmet) / odds
        gradient = slopes @ (failed - chances) - _FIRMNESS * (coefficients - _PLAIN)
        # Up to one failure more than was seen, so that a fit to none errs low.
        gradient[0] += 1 / (1 + unmet.sum()) if unmet.sum() > _TINY else 0
        information = slopes * (chances / (1 + odds)) @ slopes.T + np.diag(_FIRMNESS)
        step = np.linalg.solve(information, gradient)
        coefficients = coefficients + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-3:
            break
    # Rounding hides the last bits, in which machines differ.
    coefficients = coefficients.round(2)
    ranked = np.sort(_terms(coefficients, logs)[0])
    measured = ranked[np.cumsum(np.exp(ranked)) >= 1 / 2]
    return Calibration(coefficients, round(float(measured[0]), 1) if len(measured) else 0)
