"""Predicts peeling success from a model's structure and priors."""

import math
import warnings

import numpy as np
import scipy.sparse

from sinter_peel._model import tables
from sinter_peel.theory._clusters import cluster_series
from sinter_peel.theory._peeling import Peeling

_MAX_FAULTS_TO_ENUMERATE = 14
# A fault of probability p is an odd count of a Poisson variable, which needs p < 1/2.
_MAX_PRIOR = 0.4
_MAX_TRUSTED_PRIOR = 0.25


def peel_probability(peeling: Peeling) -> float:
    if len(priors := peeling.priors) <= _MAX_FAULTS_TO_ENUMERATE:
        return _by_enumeration(peeling)
    rates = -0.5 * np.log1p(-2 * np.minimum(priors, _MAX_PRIOR))
    singles, pairs, triples = cluster_series(peeling, rates)
    # The terms alternate as a hard-core gas's do, so continue them as a geometric series. That
    # is the Pade approximant, and has no free parameter.
    clusters = pairs**2 / (pairs - triples) if pairs * triples < 0 else pairs + triples
    prediction = math.exp(min(singles + clusters, 0))

    unsettled = abs(triples) > max(abs(pairs), 0.1) and prediction > 0.01
    if unsettled or priors.max() > _MAX_TRUSTED_PRIOR:
        warnings.warn(
            f"The noise is too strong for the cluster expansion (its terms are {singles:.2g}, "
            f"{pairs:.2g} and {triples:.2g}; the largest prior is {priors.max():.2g}), so "
            "peel_probability is rough. Measure it with theory.peeling_clears.",
            stacklevel=4,  # Past this function, the property and cached_property.
        )
    return prediction


def _by_enumeration(peeling: Peeling) -> float:
    priors, size = peeling.priors, len(peeling.priors)
    patterns = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    chances = np.where(patterns, priors, 1 - priors).prod(axis=1)
    syndromes = tables.modulo_2(scipy.sparse.csr_array(patterns) @ peeling.faults)
    return max(1 - float(chances[~peeling.clears(syndromes)].sum()), 0.0)
