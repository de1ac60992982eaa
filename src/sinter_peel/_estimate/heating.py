"""How each fault's rate rises on the way from a model's own noise to one with common failures."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# This rate is a probability of 0.42. More would add arrivals, but hardly any chance of a failure.
SATURATED = 0.9
# From one level to the next, in standard deviations of the log of a shot's weight.
_LEVEL_STEP = 0.6


@dataclass(frozen=True, eq=False)
class Heating:
    """A rate goes with a power of the scale: `usual`, unless the fault is one of `faults`."""

    faults: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))
    powers: Floats = field(default_factory=lambda: np.zeros(0))
    usual: float = 1

    def rates(self, own: Floats, scale: float) -> Floats:
        rates = own * scale**self.usual
        with np.errstate(over="ignore"):
            rates[self.faults] = own[self.faults] * scale**self.powers
        return np.where(own < SATURATED, np.minimum(rates, SATURATED), own)

    def mean_faults(self, own: Floats, scale: float) -> float:
        """In a shot, without those that the scale does not move."""
        return float(self.rates(own, scale)[own < SATURATED].sum())

    def next_scale(self, own: Floats, scale: float) -> float | None:
        """The level above, or None if no rate can rise."""
        rates = self.rates(own, scale)
        rates[rates >= SATURATED] = 0
        rates[self.faults] *= self.powers**2
        return scale * math.exp(_LEVEL_STEP / math.sqrt(rates.sum() + 1)) if rates.any() else None


EVEN = Heating()
