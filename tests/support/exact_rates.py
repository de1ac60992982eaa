"""Models whose failure rates are known exactly."""

import math

import stim


def repetition_code(distance, p):
    """One round with perfect checks. Error i flips bit i."""
    inner = "".join(f"error({p}) D{i} D{i + 1}\n" for i in range(distance - 2))
    return stim.DetectorErrorModel(f"error({p}) D0 L0\n{inner}error({p}) D{distance - 2}")


def majority_fails(distance, p):
    flips = range(distance // 2 + 1, distance + 1)
    return sum(math.comb(distance, k) * p**k * (1 - p) ** (distance - k) for k in flips)
