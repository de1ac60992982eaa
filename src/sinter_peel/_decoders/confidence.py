"""The form in which confidences are given."""

import numpy as np
from numpy.typing import NDArray

_MOST_DECIBELS = 200


def as_reported(decibels: NDArray[np.float64]) -> NDArray[np.float64]:
    """Finite and to a hundredth, with no negative zero."""
    return np.asarray(decibels.clip(-_MOST_DECIBELS, _MOST_DECIBELS).round(2) + 0.0)
