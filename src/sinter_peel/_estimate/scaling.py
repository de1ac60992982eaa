"""How failure rates scale: with rounds, with logical qubits, and with noise."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import scipy.special

Floats = npt.NDArray[np.float64]

_INTERVAL_SIGMAS = 1.96
_LEAST_SIGMA = 1e-4  # The file of estimates has five digits.
_POOR_FIT_CHANCE = 0.01


def per_qubit(rate: float, qubits: float) -> float:
    """The rate of each of some independent qubits, given the rate at which any fails."""
    return 1.0 if rate == 1 else -math.expm1(math.log1p(-rate) / qubits)


def per_round(rate: float, rounds: float, qubits: float = 1) -> float:
    """`sinter.shot_error_rate_to_piece_error_rate`, which itself loses its digits at low rates.

    >>> f"{per_round(1.2e-15, rounds=12, qubits=12):.6e}"
    '1.000000e-16'
    """
    flip = per_qubit(rate, qubits)
    nearer = min(flip, 1 - flip)
    each = per_qubit(2 * nearer, rounds) / 2
    return per_qubit(each if flip <= 0.5 else 1 - each, 1 / qubits)


@dataclasses.dataclass(frozen=True)
class Fit:
    """rate = p^exponent exp(c0 + c1 p + c2 p^2), after Bravyi et al., arXiv:2308.07915.

    Attributes:
        exponent_error: Its standard error, or None if the distance fixed it.
        coefficients: c0, and as many of the others as the points allow.
        span: The least and the greatest p of the points.
    """

    exponent: float
    exponent_error: float | None
    coefficients: tuple[float, ...]
    span: tuple[float, float]
    chi_squared: float
    degrees_of_freedom: int

    def __call__(self, p: Floats) -> Floats:
        series = np.polynomial.polynomial.polyval(p, self.coefficients)
        return np.asarray(np.exp(self.exponent * np.log(p) + series))

    @property
    def is_poor(self) -> bool:
        freedom = self.degrees_of_freedom
        return bool(freedom and scipy.special.chdtrc(freedom, self.chi_squared) < _POOR_FIT_CHANCE)


def fit(points: Sequence[tuple[float, float, float, float]], distance: float | None) -> Fit | None:
    """Fits points (p, rate, low, high) with positive rates. None if they have under two p.

    The exponent is half the distance, rounded up. It is fitted if there is no distance, or if the
    points refute it, as they do where the circuit or the decoder falls short of the code.
    """
    if len({p for p, *_ in points}) < 2:
        return None
    free = _least_squares(np.array(points), None)
    if distance is None:
        return free
    fixed = _least_squares(np.array(points), math.ceil(distance / 2))
    return free if fixed.is_poor and free.chi_squared < fixed.chi_squared else fixed


def _least_squares(points: Floats, exponent: int | None) -> Fit:
    p, rate, low, high = points.T
    widths = np.where(low > 0, np.log(high / np.where(low > 0, low, 1)) / 2, np.log(high / rate))
    sigmas = np.maximum(widths / _INTERVAL_SIGMAS, _LEAST_SIGMA)
    # One point is kept spare, so that chi-squared can judge the fit.
    num_terms = min(max(len({*p}) - 1 - (exponent is None), 1), 3)
    powers = np.arange(num_terms)
    design = (p[:, None] / p.max()) ** powers
    if exponent is None:
        design = np.column_stack([design, np.log(p)])
    design /= sigmas[:, None]
    target = (np.log(rate) - (exponent or 0) * np.log(p)) / sigmas
    inverse = np.linalg.pinv(design)
    solution = inverse @ target
    return Fit(
        exponent=float(solution[-1]) if exponent is None else exponent,
        exponent_error=float(np.linalg.norm(inverse[-1])) if exponent is None else None,
        coefficients=tuple(map(float, solution[:num_terms] / p.max() ** powers)),
        span=(float(p.min()), float(p.max())),
        chi_squared=float(np.sum((design @ solution - target) ** 2)),
        degrees_of_freedom=len(p) - len(solution),
    )
