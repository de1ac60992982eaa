"""Turns counts or replicates into a rate, an interval, and any doubts about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.special

from sinter_peel._base.intervals import wilson_interval
from sinter_peel._estimate.heating import Floats
from sinter_peel._estimate.splitting import Replicate

_MIN_FAILURES = 10
_MIN_ANCESTORS = 8
_MAX_RATIO = 9  # Of the interval's ends: a factor of 3 either way.


@dataclass(frozen=True)
class Interval:
    rate: float
    low: float
    high: float
    doubts: tuple[str, ...] = ()

    @property
    def ratio(self) -> float:
        return self.high / self.low if self.low > 0 else math.inf

    def doubted(self, doubt: str) -> "Interval":
        return Interval(self.rate, self.low, self.high, (*self.doubts, doubt))


def pool_shots(failures: int, shots: int, share_drawn: float) -> Interval:
    low, high = wilson_interval(failures, shots)
    doubts = (f"only {failures} of {shots:,} shots failed",) if failures < _MIN_FAILURES else ()
    rate = failures / shots if shots else 0.0
    return Interval(share_drawn * rate, share_drawn * low, share_drawn * high, doubts)


def pool_replicates(replicates: Sequence[Replicate], sizes: Sequence[float]) -> Interval:
    """The mean, weighted by size, and an interval from the replicates' spread."""
    weights = np.array(sizes) / sum(sizes)
    rates = np.array([replicate.rate for replicate in replicates])
    rate = float(weights @ rates)
    if rate == 0:
        return Interval(0.0, 0.0, 1.0, ("no replicate found a failure",))
    ancestry = np.concatenate(
        [w * np.array(r.ancestry) / rate for w, r in zip(weights, replicates, strict=True)]
    )
    ancestors = 1 / float(ancestry @ ancestry)
    count = 1 / float(weights @ weights)
    error = math.sqrt(np.sum((weights * (rates / rate - 1)) ** 2) * count / (count - 1))
    error = max(error, 1 / ancestors)  # Replicates can agree exactly, when all that they try fails.
    # Replicates are skewed: most fall short, and a few make up for it. So a sample with a low mean
    # has a small spread too, and Student's interval needs widening, most of all upwards.
    width = float(scipy.special.stdtrit(count - 1, 0.985)) * error
    low, high = rate * math.exp(-width), min(1.0, rate * math.exp(width + width**2 / 2))
    doubts = []
    if high > _MAX_RATIO * low:
        doubts.append(f"the replicates disagree: they give {rates.min():.1e} to {rates.max():.1e}")
    if ancestors < _MIN_ANCESTORS:
        doubts.append(f"the estimate descends from only about {ancestors:.0f} sampled failures")
    return Interval(min(rate, 1.0), min(low, 1.0), high, tuple(doubts))


def pool_weights(weights: Floats, unseen: float) -> Interval:
    """The sum over independent rare events, with the gamma interval of Fay and Feuer (1997).

    Its upper end allows for one more event, of the weight `unseen` or the largest that was seen.
    """

    def quantile(terms: Floats, share: float) -> float:
        total = float(terms.sum())
        count = 1 / float(np.sum((terms / total) ** 2))
        return min(1.0, total * float(scipy.special.gammaincinv(count, share)) / count)

    rate = float(weights.sum())
    high = quantile(np.append(weights, weights.max(initial=max(unseen, 1e-300))), 0.975)
    interval = Interval(min(rate, 1.0), quantile(weights, 0.025) if rate else 0.0, high)
    if interval.ratio > _MAX_RATIO:
        return interval.doubted("too few failures at high noise held a small failing set")
    return interval


def contradicts(failures: int, shots: int, low: float, high: float) -> bool:
    """Whether a direct sample all but rules out every rate from `low` to `high`."""
    if shots == 0:
        return False
    too_many = failures > 0 and scipy.special.pdtrc(failures - 1, high * shots) < 1e-3
    return bool(too_many or scipy.special.pdtr(failures, low * shots) < 1e-3)
