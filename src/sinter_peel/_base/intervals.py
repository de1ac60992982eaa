"""Confidence intervals for counted failures."""

import math
import statistics

from sinter_peel._base import parameters


def wilson_interval(hits: int, shots: int, *, confidence: float = 0.95) -> tuple[float, float]:
    """Returns the Wilson score interval for a rate of `hits` in `shots`; (0, 1) with no shots.

    >>> low, high = wilson_interval(958, 1000)
    >>> print(f"{low:.3f} {high:.3f}")
    0.944 0.969
    """
    hits = parameters.whole_number("hits", hits, minimum=0)
    shots = parameters.whole_number("shots", shots, minimum=0)
    confidence = parameters.probability("confidence", confidence)
    if hits > shots:
        raise ValueError(f"hits must be at most shots, but got {hits} hits in {shots} shots.")
    if shots == 0 or confidence == 1:
        return 0.0, 1.0
    z = -statistics.NormalDist().inv_cdf((1 - confidence) / 2)
    centre = (hits + z * z / 2) / (shots + z * z)
    radius = z * math.sqrt(hits * (shots - hits) / shots + z * z / 4) / (shots + z * z)
    return centre - radius if hits else 0.0, centre + radius if hits < shots else 1.0
