"""Predicts peeling success from a model's structure and priors."""

import math
import warnings

import numpy as np

from sinter_peel._core import FaultGraph
from sinter_peel.theory._peeling import Variant

_MAX_FAULTS_TO_ENUMERATE = 14
_LATTICE_POINTS = 2**17
# A fault of probability p is an odd count of a Poisson variable, which needs p < 1/2.
_MAX_PRIOR = 0.4
_MAX_TRUSTED_PRIOR = 0.25


def peel_probability(graph: FaultGraph, variant: Variant) -> float:
    if graph.num_faults <= _MAX_FAULTS_TO_ENUMERATE:
        return _by_enumeration(graph, variant)
    priors = graph.probabilities
    rates = -0.5 * np.log1p(-2 * np.minimum(priors, _MAX_PRIOR))
    singles, pairs, triples = graph.cluster_series(*variant, rates, _LATTICE_POINTS)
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


def _by_enumeration(graph: FaultGraph, variant: Variant) -> float:
    priors = graph.probabilities
    patterns = (np.arange(2**graph.num_faults)[:, None] >> np.arange(graph.num_faults)) & 1 == 1
    chances = np.where(patterns, priors, 1 - priors).prod(axis=1)
    return max(1 - float(chances[~graph.clears_subsets(*variant)].sum()), 0.0)
