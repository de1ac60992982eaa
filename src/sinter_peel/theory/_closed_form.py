"""The paper's formula for peeling success, P = exp(-A0 gamma exp(-B T p) n p^2)."""

import functools
import math
import warnings
from dataclasses import dataclass

import sinter_peel.circuits as circuits
import sinter_peel.codes as codes
from sinter_peel._base import parameters
from sinter_peel.theory._analysis import analyze

FITTED_CLUSTER_FACTOR = 0.70
"""The factor in B = 0.70 * 2 c alpha. The paper fitted it to measurements, to stand for clusters
of more than two faults. It is the only number in `theory` that is not computed from a model."""

_MIN_EXPECTED_FAULTS = 2
# alpha falls slightly with p as faults merge. The paper holds it at its value for this p.
_REFERENCE_P = 1e-3


@dataclass(frozen=True)
class ClosedForm:
    """The constants of the paper's formula for one code and number of rounds T.

    Attributes:
        n: The number of data qubits.
        rounds: T.
        alpha: The expected faults in a shot, over n T p, at p = 0.001.
        c: beta * n, which is the same for all sizes of one family.
        a0: The share of colliding pairs that peeling does not clear.
    """

    n: int
    rounds: int
    alpha: float
    c: float
    a0: float

    @property
    def beta(self) -> float:
        """The mean degree over twice the number of faults."""
        return self.c / self.n

    @property
    def gamma(self) -> float:
        """c alpha^2 T^2, so that the birthday bound is exp(-gamma n p^2)."""
        return self.c * (self.alpha * self.rounds) ** 2

    @property
    def b(self) -> float:
        """The density correction's B: `FITTED_CLUSTER_FACTOR` * 2 c alpha."""
        return FITTED_CLUSTER_FACTOR * 2 * self.c * self.alpha

    def expected_faults(self, p: float) -> float:
        """Returns lambda = alpha n T p."""
        return self.alpha * self.n * self.rounds * parameters.probability("p", p)

    def birthday_bound(self, p: float) -> float:
        """Returns exp(-beta lambda^2)."""
        return math.exp(-self.beta * self.expected_faults(p) ** 2)

    def density_correction(self, p: float) -> float:
        """Returns exp(-B T p)."""
        return math.exp(-self.b * self.rounds * parameters.probability("p", p))

    def peel_probability(self, p: float) -> float:
        """Returns the formula's value. Warns below lambda = 2, and where it rises with p."""
        return _evaluate(self, p)


def closed_form(code: codes.BBCode, rounds: int = 12) -> ClosedForm:
    """Computes the formula's constants from the model of `circuits.paper_memory(code, rounds)`.

    >>> from sinter_peel import codes
    >>> form = closed_form(codes.get(144), rounds=12)
    >>> print(f"{form.alpha:.3f} {form.c:.3f} {form.gamma:.0f} {form.b:.1f}")
    3.506 0.607 1075 3.0
    """
    dem = circuits.paper_memory(code, rounds, _REFERENCE_P).detector_error_model()
    analysis = analyze(dem)
    return ClosedForm(
        n=code.n,
        rounds=int(rounds),
        alpha=analysis.expected_faults / (code.n * int(rounds) * _REFERENCE_P),
        c=analysis.beta * code.n,
        a0=analysis.a0,
    )


def peel_probability(n: int = 144, rounds: int = 12, p: float = 1e-3) -> float:
    """Returns the paper's closed form for a code of the gross code's family on `n` data qubits.

    The family's constants do not depend on n, and are computed from its smallest member,
    [[72,12,6]]. For another family, use `closed_form(code, rounds).peel_probability(p)`. For any
    circuit but `circuits.paper_memory`, use `analyze(dem).peel_probability`.

    Warns when fewer than 2 faults are expected in a shot, which is the paper's validity bound,
    and when p is so large that the formula rises with it.

    >>> print(f"{peel_probability(n=144, rounds=12, p=1e-3):.3f}")
    0.878
    """
    n = parameters.whole_number("n", n, minimum=1)
    rounds = parameters.whole_number("rounds", rounds, minimum=1)
    p = parameters.probability("p", p)
    family = _gross_family(rounds)
    return _evaluate(ClosedForm(n, rounds, family.alpha, family.c, family.a0), p)


def fault_count(n: int, rounds: int, *, column_weight: int = 3) -> int:
    """Returns n (w T + T/2 + 1), the number of faults in a model of `circuits.paper_memory`.

    `column_weight` is w, the number of terms in each polynomial.

    >>> fault_count(144, 12)
    6192
    """
    n = parameters.whole_number("n", n, minimum=2)
    rounds = parameters.whole_number("rounds", rounds, minimum=1)
    column_weight = parameters.whole_number("column_weight", column_weight, minimum=1)
    if n % 2:
        raise ValueError(f"n must be even, as in every bivariate bicycle code, but got {n}.")
    return n * column_weight * rounds + n // 2 * rounds + n


@functools.lru_cache(maxsize=64)
def _gross_family(rounds: int) -> ClosedForm:
    return closed_form(codes.get(72), rounds)


def _evaluate(form: ClosedForm, p: float) -> float:
    expected_faults = form.expected_faults(p)
    if expected_faults < _MIN_EXPECTED_FAULTS:
        warnings.warn(
            f"The closed form needs at least {_MIN_EXPECTED_FAULTS} expected faults in a shot, but "
            f"n={form.n}, rounds={form.rounds}, p={p} give {expected_faults:.2g}. "
            "theory.analyze(dem).peel_probability has no such bound.",
            stacklevel=3,
        )
    if form.b * form.rounds * p > 2:
        warnings.warn(
            f"The closed form rises with p above {2 / (form.b * form.rounds):.2g} for "
            f"rounds={form.rounds}, so it means nothing at p={p}. Measure with "
            "theory.peeling_clears.",
            stacklevel=3,
        )
    return math.exp(-form.a0 * form.gamma * form.density_correction(p) * form.n * p**2)
