"""Confidence intervals for counted failures."""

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
    import scipy.stats  # It is slow to import.

    low, high = scipy.stats.binomtest(hits, shots, hits / shots).proportion_ci(confidence, "wilson")
    return float(low), float(high)
