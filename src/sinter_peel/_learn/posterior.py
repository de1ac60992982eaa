"""The likeliest factors and their intervals, under a log-normal prior that is itself learnt.

The unknown is each factor's "level": its logarithm, bent so that the factor stays below its cap.
A level is its kind's centre plus a deviation of its own, and both are normal in the prior.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.special

from sinter_peel._model.faults import Floats, Indices

# The prior's spreads: of a kind's centre, of a deviation until that is learnt, and of the one
# deviation that is granted in learning it, which is all that few shots have to go by.
_KIND_SPREAD, _WIDE_SPREAD, _GRANTED_SPREAD = 0.5, 1.0, 0.4
# A learnt deviation is Student's t with these degrees of freedom, so a lone bad place stands out.
_FREEDOM = 4
# More only shows that the weights come from a model that is still far off.
_MAX_OVERCOUNT = 8
# Where an interval's integral is sampled, in standard deviations.
_GRID = np.linspace(-5, 5, 81)


class Likelihood(NamedTuple):
    """exp(shift . factors - factors . precision . factors / 2), for independent moments.

    They are not independent, and noise.T @ noise estimates the true covariance of `shift`.
    """

    precision: Floats
    shift: Floats
    noise: Floats


class Posterior:
    def __init__(self, start: float, kinds: Indices, caps: Floats) -> None:
        """Every factor's prior is centred on `start`."""
        self._kinds, self._caps = kinds, caps
        self._origins = np.log(start / (caps - 1))
        self._levels, self._variances = np.zeros(len(caps)), np.full(len(caps), _WIDE_SPREAD**2)
        self._typical_variance, self._overcount = _WIDE_SPREAD**2, 1.0

    @property
    def factors(self) -> Floats:
        return self._factors(self._levels)

    def step(self, likelihood: Likelihood) -> None:
        """One step of Gauss-Newton."""
        slopes, pull = self._slopes(), self._pull(likelihood)
        joint = likelihood.precision * slopes * (slopes / self._overcount)[:, None]
        diagonal = np.diag_indices_from(joint)
        # Places with equal effects make it singular, which rounding must not turn negative.
        joint[diagonal] = joint[diagonal] * (1 + 1e-10) + 1 / self._variances
        for kind, precision in enumerate(self._kind_precisions()):  # Sums over the centre.
            weights = (self._kinds == kind) / self._variances
            joint = scipy.linalg.blas.dger(
                -1 / precision, weights, weights, a=joint.T, overwrite_a=1
            ).T
        root = scipy.linalg.cholesky(joint.T, lower=True, overwrite_a=True, check_finite=False)
        inverse, _ = scipy.linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)
        gradient = slopes * pull - self._deviations(self._levels) / self._variances
        move = inverse.T @ (inverse @ gradient)
        move = np.where(move > 0, np.log1p(abs(move)), np.maximum(move, -2))
        trials = [self._levels + move * share for share in (1, 1 / 2, 1 / 4, 1 / 16, 0)]
        self._levels = min(trials, key=lambda levels: self._cost(levels, likelihood))

        # The share of each deviation's variance that the shots remove.
        self._doubts = np.einsum("ij,ij->j", inverse, inverse)
        self._known = np.clip(1 - self._doubts / self._variances, 0, 1)
        # One error moves many moments, so the precision counts it many times. This measures how
        # many, along the directions that the shots determine.
        noise = np.sum((inverse @ (likelihood.noise * slopes).T) ** 2) / self._overcount
        self._overcount = np.clip(noise / (self._known.sum() + 1), 1, _MAX_OVERCOUNT)

    def learn_spreads(self) -> None:
        """By MacKay's update for the evidence."""
        squares = self._deviations(self._levels) ** 2
        weights = self._typical_variance / self._variances
        self._typical_variance = (weights @ squares + _GRANTED_SPREAD**2) / (self._known.sum() + 1)
        self._variances = (_FREEDOM * self._typical_variance + squares) / (_FREEDOM + self._known)

    def intervals(self, likelihood: Likelihood) -> Floats:
        """The central 95% of each factor. Only the other factors are taken as Gaussian.

        Where the shots fix just a sum of factors, each can be far smaller but not far larger, which
        an interval that is symmetric in the logarithm would miss.
        """
        precisions = np.maximum(1 / self._doubts - 1 / self._variances, 1e-9) / self._slopes() ** 2
        peaks = self.factors + self._pull(likelihood) / precisions
        centres = self._levels - self._deviations(self._levels)
        spread = np.sqrt(self._variances + 1 / self._kind_precisions()[self._kinds])
        grids = centres + np.outer(_GRID, spread), self._levels + np.outer(_GRID, self._doubts**0.5)
        levels = np.sort(np.vstack(grids), axis=0)
        factors = self._factors(levels)
        costs = precisions * factors * (factors - 2 * peaks) + ((levels - centres) / spread) ** 2
        masses = np.exp((costs.min(axis=0) - costs) / 2) * np.gradient(levels, axis=0)
        below = (masses.cumsum(axis=0) - masses / 2) / masses.sum(axis=0)
        columns = zip(below.T, factors.T, strict=True)
        return np.transpose([np.interp([0.025, 0.975], *column) for column in columns])

    def _factors(self, levels: Floats) -> Floats:
        return np.asarray(self._caps * scipy.special.expit(np.minimum(self._origins + levels, 20)))

    def _slopes(self) -> Floats:
        return self.factors * (1 - self.factors / self._caps)

    def _pull(self, likelihood: Likelihood) -> Floats:
        """The derivatives of the likelihood's logarithm by the factors."""
        return (likelihood.shift - likelihood.precision @ self.factors) / self._overcount

    def _kind_precisions(self) -> Floats:
        return np.asarray(np.bincount(self._kinds, 1 / self._variances) + 1 / _KIND_SPREAD**2)

    def _deviations(self, levels: Floats) -> Floats:
        centres = np.bincount(self._kinds, levels / self._variances) / self._kind_precisions()
        return np.asarray(levels - centres[self._kinds])

    def _cost(self, levels: Floats, likelihood: Likelihood) -> float:
        factors = self._factors(levels)
        misfit = factors @ (likelihood.precision @ factors - 2 * likelihood.shift) / self._overcount
        return float(misfit + levels @ (self._deviations(levels) / self._variances))
