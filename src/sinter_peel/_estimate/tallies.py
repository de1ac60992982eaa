"""Weighted counts of events, and the rates, budgets and intervals that they give."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

from sinter_peel._core import FaultSets
from sinter_peel._estimate.experiment import Experiment, Rng
from sinter_peel._model.faults import Floats, Indices

_PICKS, _SAVED_PICKS = 64, 16  # A spreadsheet's cell holds 32,767 characters.


@dataclass(frozen=True)
class Tally:
    """Sums over independent events, each with a weight w and with weighted slopes y.

    Attributes:
        moments: For each kind of noise, the sums of y, w y and y^2.
        picks: Sets drawn by weight, each with the time at which it won its race.
    """

    shots: int = 0
    total: float = 0.0
    squares: float = 0.0
    heaviest: float = 0.0
    moments: Floats = field(default_factory=lambda: np.zeros((3, 1)))
    picks: tuple[tuple[float, list[int]], ...] = ()

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        shots: int,
        sets: FaultSets,
        rng: Rng,
        weights: Floats | None = None,
        events: Indices | None = None,
    ) -> "Tally":
        """`events` numbers the shots from which the sets came, if several can share one."""
        weights = np.ones(len(sets)) if weights is None else weights
        if not (total := float(weights.sum())):
            return cls(shots)
        each = np.arange(len(sets))
        merge = scipy.sparse.csr_array((weights, (each if events is None else events, each)))
        w = merge @ np.ones(len(sets))
        y = merge @ experiment.counts(experiment.happened(sets)) @ experiment.faults.slopes
        moments = np.array([np.ones(len(w)) @ y, w @ y, np.ones(len(w)) @ y.multiply(y)])
        chosen = sets.take(rng.choice(len(sets), _PICKS, p=weights / total)).tolist()
        picks = zip(rng.exponential(1 / total, _PICKS).tolist(), chosen, strict=True)
        return cls(shots, total, float(w @ w), float(w.max()), moments, (*picks,))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.shots + other.shots,
            self.total + other.total,
            self.squares + other.squares,
            max(self.heaviest, other.heaviest),
            self.moments + other.moments,
            (*map(min, self.picks, other.picks),) or self.picks or other.picks,
        )

    def times(self, factor: float) -> "Tally":
        """With every weight multiplied."""
        return Tally(
            self.shots,
            self.total * factor,
            self.squares * factor**2,
            self.heaviest * factor,
            self.moments * [[factor], [factor**2], [factor**2]],
            (*((time / factor, faults) for time, faults in self.picks),) if factor else (),
        )

    @property
    def count(self) -> float:
        """How many events of equal weight would be as precise."""
        return self.total**2 / self.squares if self.squares else 0.0

    def slopes(self, total: float) -> tuple[Floats, Floats]:
        """Their mean over events of this total weight, and its variance."""
        sums, products, squares = self.moments
        mean = sums / total
        return mean, (squares - 2 * mean * products + mean**2 * self.squares).clip(0) / total**2

    def gamma_interval(self, unseen: float) -> tuple[float, float]:
        """Fay and Feuer's, for the total. Its upper end allows for one more event."""

        def quantile(total: float, squares: float, share: float) -> float:
            return squares / total * float(scipy.special.gammaincinv(total**2 / squares, share))

        more = max(unseen, self.heaviest)
        low = quantile(self.total, self.squares, 0.025) if self.squares else 0.0
        return low, quantile(self.total + more, self.squares + more**2, 0.975)

    def saved(self) -> dict[str, Any]:
        return vars(self) | {"moments": self.moments.tolist(), "picks": self.picks[:_SAVED_PICKS]}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Tally":
        moments, picks = np.array(saved.pop("moments")), saved.pop("picks")
        return cls(**saved, moments=moments, picks=tuple((time, faults) for time, faults in picks))


def widened(
    rate: float, low: float, high: float, below: float, above: float
) -> tuple[float, float]:
    """The interval of a rate that is also uncertain by the factors `below` and `above`."""
    if not rate:
        return 0.0, high * above
    down = math.hypot(math.log(rate / low), math.log(below)) if low else math.inf
    up = math.hypot(math.log(high / rate), math.log(above))
    return rate * math.exp(-down), rate * math.exp(up)
