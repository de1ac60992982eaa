"""Builds and runs PyMatching's graphs (Higgott and Gidney, arXiv:2303.15933)."""

import functools
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, unpack

# PyMatching holds the GIL, so Ctrl-C waits for a whole call.
_BYTES_PER_CALL = 1 << 17

# PyMatching drops an edge of probability 0, and its correlated mode refuses one of 0.5.
PROBABILITY_RANGE = (1e-27, 0.499999)

# An edge's bias is 1 - 2p. Below e to the minus this, p can round to just above a half.
_MAX_LOG_BIAS = 25


def weights_of(probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log((1 - probabilities) / probabilities)


def short_of_even(parts: Any, probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """Scales down faults that together make an edge as likely as not: correlated mode refuses it.

    `parts` is a matrix of edges by faults.
    """
    losses = -np.log1p(-2 * probabilities)
    excess = np.maximum(1, parts @ losses / _MAX_LOG_BIAS)
    if excess.max(initial=1) == 1:
        return probabilities
    worst = parts.multiply(excess[:, np.newaxis]).max(axis=0).toarray().ravel()
    return np.asarray(-np.expm1(-losses / np.maximum(1, worst)) / 2)


class _ModelAsText(stim.DetectorErrorModel):  # type: ignore[misc]
    """PyMatching wants a model, but only prints it. stim would be slow, and could cut it short."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self._text = text

    def __str__(self) -> str:
        return self._text


class Graph:
    """Matches bit-packed events, for which a matching must exist."""

    def __init__(self, matching: Any, num_observables: int, *, correlated: bool) -> None:
        self._matching = matching
        self._correlated = correlated
        self._event_bytes = (matching.num_detectors + 7) // 8
        self._flip_bytes = (num_observables + 7) // 8

    @classmethod
    def plain(cls, checks: Any, observables: Any, weights: NDArray[np.float64]) -> "Graph":
        import pymatching  # It takes most of a second, and most models never need it.

        matching = pymatching.Matching.from_check_matrix(
            checks, weights=weights, faults_matrix=observables, use_virtual_boundary_node=True
        )
        return cls(matching, observables.shape[0], correlated=False)

    @classmethod
    def correlated(cls, dem_text: str, num_observables: int) -> "Graph":
        import pymatching

        build = functools.partial(
            pymatching.Matching.from_detector_error_model, enable_correlations=True
        )
        matching = build(_ModelAsText(dem_text))
        if not matching.num_edges:  # A PyMatching that does not go by the text sees no errors.
            matching = build(stim.DetectorErrorModel(dem_text))
        return cls(matching, num_observables, correlated=True)

    def predict(self, events: Bytes) -> Bytes:
        """Bit-packed observable flips."""
        predictions = np.zeros((len(events), self._flip_bytes), dtype=np.uint8)
        step = 1 + _BYTES_PER_CALL // (1 + self._event_bytes)
        for start in range(0, len(events) if self._event_bytes else 0, step):
            flips = self._matching.decode_batch(
                events[start : start + step, : self._event_bytes],
                bit_packed_shots=True,
                bit_packed_predictions=True,
                enable_correlations=self._correlated,
            )[:, : self._flip_bytes]
            predictions[start : start + step, : flips.shape[1]] = flips
        return predictions

    def weigh(self, events: Bytes) -> tuple[Bytes, NDArray[np.float64]]:
        """The same for a few shots, with the weight of each one's matching."""
        flips, weights = self._matching.decode_batch(
            events[:, : self._event_bytes],
            bit_packed_shots=True,
            bit_packed_predictions=True,
            return_weights=True,
        )
        flips = flips[:, : self._flip_bytes]
        return np.pad(flips, ((0, 0), (0, self._flip_bytes - flips.shape[1]))), weights

    def edges(self, events: Bytes) -> list[tuple[int, ...]]:
        """The sorted ends of each edge in one shot's matching. The boundary is -1."""
        if not events.any():
            return []
        edges = self._matching.decode_to_edges_array(
            unpack(events, self._matching.num_detectors), enable_correlations=self._correlated
        )
        return [tuple(ends) for ends in np.sort(edges, axis=1).tolist()]
