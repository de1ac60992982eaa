"""Compares detection events with what a model predicts of them, without decoding."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import ErrorTable
from sinter_peel._model import tables

# Pairs are taken among this many detectors in the middle of the model, which bounds the cost.
_MAX_PAIRED_DETECTORS = 1024
# With fewer, a standard error cannot be trusted.
_MIN_SHOTS_WITH_EVENTS = 32
# A detector that fires about half the time says nothing about the strength of the noise.
MAX_RATE = 0.45
# Shifted or reversed bits keep about 0.6 of the pairing, because rounds and checks look alike.
MIN_PAIRING = 0.75
# Standard errors past which a difference is no accident.
_SIGNIFICANT = 4


class Estimate(NamedTuple):
    value: float
    error: float  # One standard error.

    def is_below(self, other: "Estimate") -> bool:
        return other.value - self.value > _SIGNIFICANT * math.hypot(self.error, other.error)


class EventStatistics:
    """A fault likelier than not is taken as having happened, so its events are no events here."""

    def __init__(self, table: ErrorTable) -> None:
        checks, probabilities = tables.check_matrix(table), table.probabilities
        self._num_detectors = table.num_detectors
        self._expected_events = pack(checks @ (probabilities > 0.5).astype(np.uint8) % 2)
        # A detector's mean of (-1)^event is e to the minus the sum of its faults' strengths.
        strengths = -np.log(np.maximum(np.abs(1 - 2 * probabilities), 1e-9))
        self._strengths = checks @ strengths
        start = max(0, table.num_detectors - _MAX_PAIRED_DETECTORS) // 2
        self._paired = slice(start, start + _MAX_PAIRED_DETECTORS)
        rows = checks[self._paired].astype(np.float64)
        self._shared = scipy.sparse.triu(rows.multiply(strengths) @ rows.T, k=1, format="coo")

    @property
    def predicted_events(self) -> float:
        """In a mean shot."""
        return float(rates_of(self._strengths).sum())

    def count_events(self, shots: Bytes) -> NDArray[np.int64]:
        """In each bit-packed shot."""
        return np.asarray(self._events(shots).sum(axis=1, dtype=np.int64))

    def pairing(self, shots: Bytes) -> Estimate | None:
        """How much the detectors that share a fault fire together, or None if it cannot be told.

        It is 1 for the model's own events, at any strength of noise, and 0 for unrelated ones.
        """
        events = self._events(shots)[:, self._paired]
        counts = events.sum(axis=1)
        if np.count_nonzero(counts) < _MIN_SHOTS_WITH_EVENTS or events.mean() > MAX_RATE:
            return None
        strengths, shared = self._strengths[self._paired], self._shared
        scale = _scale_for(strengths, events.mean())
        apart = scale * (strengths[shared.row] + strengths[shared.col])
        covariances = (np.exp(2 * scale * shared.data - apart) - np.exp(-apart)) / 4
        # The root keeps a say for the weak pairs, which a shifted shot is likelier to lose.
        weights = np.sqrt(np.maximum(covariances, 0))
        predicted = float(weights @ covariances)
        if predicted <= 0:
            return None

        pairs = scipy.sparse.csr_array((weights, (shared.row, shared.col)), shape=shared.shape)
        fired, means = scipy.sparse.csr_array(events), events.mean(axis=0)
        scores = np.asarray((fired @ pairs).multiply(fired).sum(axis=1)).ravel()
        scores += means @ (pairs @ means) - fired @ (pairs @ means + pairs.T @ means)
        scores /= predicted
        # The scale follows the number of events, so only the spread beside that number counts.
        spread = np.std(scores - counts / counts.mean())
        return Estimate(float(scores.mean()), float(spread / np.sqrt(len(shots))))

    def _events(self, shots: Bytes) -> Bytes:
        return unpack(shots ^ self._expected_events, self._num_detectors)


def doubt_of_pairing(pairing: Estimate | None, shots: int) -> str | None:
    is_low = pairing and pairing.is_below(Estimate(1, 0))
    if not (pairing and is_low) or pairing.value + pairing.error > MIN_PAIRING:
        return None
    return (
        f"detectors that share a fault fire together {max(pairing.value, 0):.0%} as much as the "
        f"model predicts, in the first {shots} shots. Most likely the model is another "
        "circuit's, or the bits are in another order than stim's."
    )


def rates_of(strengths: NDArray[np.float64]) -> NDArray[np.float64]:
    return -np.expm1(-strengths) / 2


def _scale_for(strengths: NDArray[np.float64], rate: float) -> float:
    """The factor on the noise at which detectors fire at this mean rate, by bisection."""
    low, high = 1e-6, 1e6
    while high > 1.001 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if rates_of(middle * strengths).mean() < rate else (low, middle)
    return low
