"""How much heavier than a graph's lightest answer the lightest one of another logical class is."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable, Matcher
from sinter_peel._decoders.fallback import Projections
from sinter_peel._decoders.graph import PROBABILITY_RANGE
from sinter_peel._model import tables

Weights = NDArray[np.float32]  # Shots by `Gaps.edges`, in nats.


class Gaps:
    """The core's own matcher, on the bases that decide the observables.

    Args:
        edges: The edges of all the core's bases, one basis after the other.
        is_for_many_shots: Whether it pays to find the short paths once and for all.
    """

    def __init__(self, view: Projections, edges: ErrorTable, *, is_for_many_shots: bool) -> None:
        checks, observables = tables.check_matrix(edges), tables.observable_matrix(edges)
        sources, extra_flips, chances, self.undetected_odds = _variants(view, edges)
        bases = view.labels[edges.detectors[edges.detector_starts[:-1]]]
        is_deciding = np.diff(edges.observable_starts) > 0
        is_deciding[sources] = True
        self.edges = np.flatnonzero(np.isin(bases, bases[is_deciding]))
        self.detectors = pack(checks[:, self.edges].getnnz(axis=1) > 0)
        self._observables = observables[:, self.edges].tocsr()

        # A variant lies beside its edge, and is heavier by the odds between the two.
        priors = np.clip(edges.probabilities, *PROBABILITY_RANGE)
        usual = (priors - np.bincount(sources, chances, len(priors)))[sources]
        ratios = np.clip(chances / np.maximum(usual, chances), PROBABILITY_RANGE[0], 1)
        odds = (priors / (1 - priors))[sources] * ratios
        self._sources = np.searchsorted(self.edges, sources)
        self._offsets = -np.log(ratios).astype(np.float32)
        graph = tables.from_matrices(
            checks[:, np.concatenate([self.edges, sources])],
            scipy.sparse.hstack([self._observables, _xor(observables[:, sources], extra_flips)]),
            np.concatenate([priors[self.edges], odds / (1 + odds)]),
        )
        self._matcher = Matcher(graph, keeps_paths=is_for_many_shots)

    def log_odds(
        self, events: Bytes, predictions: Bytes, sharpness: float, weights: Weights | None = None
    ) -> NDArray[np.float64]:
        """About `sharpness` times each prediction's gap, which is negative for a heavier class."""
        if weights is not None:
            weights = self._with_variants(weights)
        return self._matcher.log_odds(events, predictions, sharpness, weights)

    def match(self, events: Bytes, weights: Weights) -> Bytes:
        """A 0 or 1 for each shot and each of `edges`."""
        chosen = self._matcher.match(events, self._with_variants(weights))
        matched, variants = chosen[:, : len(self.edges)], chosen[:, len(self.edges) :]
        if variants.size:
            np.bitwise_xor.at(matched.T, self._sources, variants.T)
        return matched

    def flips_of(self, matched: Bytes) -> Bytes:
        return pack((self._observables @ matched.T).T & 1)

    def _with_variants(self, weights: Weights) -> Weights:
        if not len(self._sources):
            return weights
        return np.hstack([weights, weights[:, self._sources] + self._offsets])


def _xor(first: Any, second: Any) -> Any:
    return tables.modulo_2(scipy.sparse.csc_matrix(first + second))


def _variants(
    view: Projections, edges: ErrorTable
) -> tuple[NDArray[np.intp], Any, NDArray[np.float64], float]:
    """The faults that flip other observables than their edges do, as at distance 1 or 2.

    Returns each one's edge, its further flips and its chance, and the odds of those with no edge.
    """
    table, sources = view.table, view.images()
    unexplained = _xor(tables.observable_matrix(table), tables.observable_matrix(edges) @ sources)
    surprises = tables.surprises(table.probabilities)
    odd = np.flatnonzero((np.diff(unexplained.indptr) > 0) & (surprises > 0))
    merged = tables.from_matrices(sources[:, odd], unexplained[:, odd], surprises[odd]).merged()
    has_edge, chances = np.diff(merged.detector_starts) > 0, merged.probabilities
    return (
        merged.detectors[merged.detector_starts[:-1][has_edge]].astype(np.intp),
        tables.observable_matrix(merged)[:, has_edge],
        chances[has_edge],
        float(np.expm1(-np.log1p(-chances[~has_edge]).sum())),
    )
