"""How failure rates scale: with rounds, with logical qubits, and with noise."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.special

Floats = npt.NDArray[np.float64]
Points = Sequence[tuple[float, float, float, float]]  # Each is p, a positive rate, low and high.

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
        factor: Times its transpose, the covariance of the coefficients and the exponent.
        span: The least and the greatest p of the points.
    """

    exponent: float
    exponent_error: float | None
    coefficients: tuple[float, ...]
    span: tuple[float, float]
    chi_squared: float
    degrees_of_freedom: int
    factor: Floats

    def __call__(self, p: Floats) -> Floats:
        series = np.polynomial.polynomial.polyval(p, self.coefficients)
        return np.asarray(np.exp(self.exponent * np.log(p) + series))

    def __str__(self) -> str:
        terms = zip(self.coefficients, ("", " p", " p^2"), strict=False)
        series = " + ".join(f"{c:.5g}{power}" for c, power in terms).replace("+ -", "- ")
        error = self.exponent_error
        exponent = "from d" if error is None else f"fitted, standard error {error:.2g}"
        return (
            f"p^{self.exponent:.5g} exp({series}); exponent {exponent}; "
            f"chi^2/dof = {self.chi_squared:.1f}/{self.degrees_of_freedom}"
            + ("; a poor fit" if self.is_poor else "")
        )

    def band(self, p: Floats) -> tuple[Floats, Floats]:
        """The 95% interval of the fitted rate, widened if the points scatter more than they may."""
        terms = [*(p**power for power in range(len(self.coefficients))), np.log(p)]
        errors = np.linalg.norm(np.transpose(terms[: len(self.factor)]) @ self.factor, axis=1)
        scatter = math.sqrt(max(1, self.chi_squared / (self.degrees_of_freedom or math.inf)))
        widths = np.exp(np.minimum(_INTERVAL_SIGMAS * scatter * errors, 100))
        return self(p) / widths, self(p) * widths

    @property
    def is_poor(self) -> bool:
        freedom = self.degrees_of_freedom
        return bool(freedom and scipy.special.chdtrc(freedom, self.chi_squared) < _POOR_FIT_CHANCE)


def fit(points: Points, distance: float | None) -> Fit | None:
    """None if the points have under two p.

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
    p, rate, sigmas = *points.T[:2], _sigmas(points)
    # One point is kept spare, so that chi-squared can judge the fit.
    num_terms = min(max(len({*p}) - 1 - (exponent is None), 1), 3)
    design = p[:, None] ** np.arange(num_terms)
    if exponent is None:
        design = np.column_stack([design, np.log(p)])
    design /= sigmas[:, None]
    target = (np.log(rate) - (exponent or 0) * np.log(p)) / sigmas
    sizes = np.linalg.norm(design, axis=0)  # p^2 is tiny, and must not pass for rounding.
    inverse = np.linalg.pinv(design / sizes) / sizes[:, None]
    solution = inverse @ target
    return Fit(
        exponent=float(solution[-1]) if exponent is None else exponent,
        exponent_error=float(np.linalg.norm(inverse[-1])) if exponent is None else None,
        coefficients=tuple(map(float, solution[:num_terms])),
        span=(float(p.min()), float(p.max())),
        chi_squared=float(np.sum((design @ solution - target) ** 2)),
        degrees_of_freedom=len(p) - len(solution),
        factor=inverse,
    )


def _sigmas(points: Floats) -> Floats:
    """The standard errors of the rates' logarithms."""
    _, rate, low, high = points.T
    widths = np.where(low > 0, np.log(high / np.where(low > 0, low, 1)) / 2, np.log(high / rate))
    return np.asarray(np.maximum(widths / _INTERVAL_SIGMAS, _LEAST_SIGMA))


class Crossing(NamedTuple):
    """An end of its 95% interval is 0 or infinite if it lies beyond the points."""

    noise: float
    low: float
    high: float

    def __str__(self) -> str:
        return "threshold {:.4g} (95%: {:.4g} to {:.4g})".format(*self)


def crossing(first: Points, second: Points) -> Crossing | None:
    """Where two curves cross, as straight lines between their points on logarithmic axes.

    The interval is that of many copies of the curves, whose points move within their own intervals.
    """
    if not (first and second):
        return None
    least, most = max(first[0][0], second[0][0]), min(first[-1][0], second[-1][0])
    if least >= most:
        return None
    grid, rng, lines = np.log(np.geomspace(least, most, 2001)), np.random.default_rng(0), []
    for points in np.array(first), np.array(second):
        noises, rates = np.log(points.T[:2])
        copies = rates + _sigmas(points) * rng.standard_normal((1000, len(points)))
        lines.append(np.array([np.interp(grid, noises, each) for each in (rates, *copies)]))
    gaps = lines[0] - lines[1]
    if gaps[0, 0] * gaps[0, -1] >= 0:
        return None
    # With the share of the axis on the first side, noise that crosses several times does no harm.
    shares = (gaps * gaps[0, 0] > 0).mean(axis=1)
    low, high = np.quantile(shares[1:], [0.025, 0.975])
    noise, lower, upper = (float(least * (most / least) ** x) for x in (shares[0], low, high))
    return Crossing(noise, lower if low > 0 else 0, upper if high < 1 else math.inf)
