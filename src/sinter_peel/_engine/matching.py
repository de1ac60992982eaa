"""The fallback for graphlike models, on which BP is weak: matching."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse.csgraph
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._core import Decoder, FaultTable
from sinter_peel._engine.belief import BeliefMatching
from sinter_peel._engine.fallback import Answers, Projections
from sinter_peel._engine.graph import PROBABILITY_RANGE, Graph, short_of_even, weights_of
from sinter_peel._model import tables

# Shots are matched this many packed bytes at a time, since checking their parities unpacks them.
_BYTES_PER_CHUNK = 1 << 17

# A model's text is made in pieces, which bounds the memory beside it and the wait after Ctrl-C.
_ERRORS_PER_PIECE = 1 << 16


class MatchingFallback:
    """Matches the graphs of the core's bases.

    Args:
        correlated: Whether to use PyMatching's correlated mode, which needs both bases.
        reviews: Whether belief matching then decides the close calls.
        groups: For each fault of `table`, a number that it shares with the faults that always
            happen with it; ascending from 0. By default, faults are independent.
    """

    name = "matching"

    def __init__(
        self,
        core: Decoder,
        table: FaultTable,
        *,
        correlated: bool,
        reviews: bool,
        groups: NDArray[np.intp] | None = None,
    ) -> None:
        self._num_detectors = table.num_detectors
        self._projections = projections = Projections(core, table)
        self._expects_faults = bool(projections.expected_faults.any())
        checks, observables = _side_by_side(projections.tables)
        self._checks = checks
        covered = np.asarray(checks.sum(axis=1)).ravel() > 0
        self._closed_parts = _closed_parts(checks, covered)
        self._covered = pack(covered)
        self._uncovered = None if covered.all() else pack(~covered)
        predicting = covered & np.isin(projections.labels, projections.predicting_bases)
        self._review = None
        if correlated:
            parts, surprises = _parts(core, table, projections.tables, groups)
            text = _decomposed_text(projections.tables, parts, short_of_even(parts, surprises))
            self._graph = Graph.correlated(text, table.num_observables)
            self._predicting = self._covered
            if reviews and observables.nnz:
                self._review = BeliefMatching(checks, observables, parts, surprises, predicting)
        else:
            priors = np.concatenate([t.probabilities for t in projections.tables])
            weights = weights_of(np.clip(priors, *PROBABILITY_RANGE))
            self._graph = Graph.plain(checks, observables, weights)
            self._predicting = pack(predicting)

    def predict(self, shots: Bytes) -> Answers:
        step = 1 + _BYTES_PER_CHUNK // (1 + shots.shape[1])
        if len(shots) <= step:
            return self._predict_chunk(shots)
        width = len(self._projections.expected_prediction)
        predictions = np.empty((len(shots), width), dtype=np.uint8)
        solved = np.empty(len(shots), dtype=np.bool_)
        for start in range(0, len(shots), step):
            chunk = slice(start, start + step)
            predictions[chunk], solved[chunk] = self._predict_chunk(shots[chunk])
        return predictions, solved

    def _predict_chunk(self, shots: Bytes) -> Answers:
        events, solved = self._matchable(shots, self._predicting)
        predictions = self._graph.predict(events)
        if review := self._review:
            for shot in np.flatnonzero(review.doubts(events, predictions)):
                deciding = events[shot : shot + 1] & review.deciding_detectors
                predictions[shot] = review.graph_for(events[shot]).predict(deciding)[0]
        if self._expects_faults:
            predictions ^= self._projections.expected_prediction
        return predictions, solved

    def correct(self, shots: Bytes) -> Answers:
        events, solved = self._matchable(shots, self._covered)
        corrections = np.tile(self._projections.expected_faults, (len(shots), 1))
        for correction, syndrome in zip(corrections, events, strict=True):
            for ends in self._edges(syndrome):
                correction[self._faults_by_ends[ends]] ^= 1
        return corrections, solved

    def _edges(self, events: Bytes) -> list[tuple[int, ...]]:
        review, batch = self._review, events[np.newaxis]
        if review is None or not review.doubts(batch, self._graph.predict(batch))[0]:
            return self._graph.edges(events)
        deciding = events & review.deciding_detectors
        return review.graph_for(events).edges(deciding) + self._graph.edges(events ^ deciding)

    def _matchable(self, shots: Bytes, wanted: Bytes) -> Answers:
        """The wanted events, less those that nothing explains, on which PyMatching would raise."""
        events = shots ^ self._projections.expected_events if self._expects_faults else shots
        solved = np.ones(len(shots), dtype=np.bool_)
        if self._uncovered is not None:
            solved = ~np.any(events & self._uncovered, axis=1)
        events = events & wanted
        if self._closed_parts.shape[1]:
            bits = unpack(events, self._num_detectors)
            odd_shots, odd_parts = np.nonzero(bits @ self._closed_parts % 2)
            bits[odd_shots, self._closed_parts.indices[self._closed_parts.indptr[odd_parts]]] ^= 1
            solved[odd_shots] = False
            events = pack(bits)
        return events, solved

    @cached_property
    def _faults_by_ends(self) -> dict[tuple[int, ...], int]:
        """The caller's fault for each edge, by its sorted ends. The boundary is -1."""
        originals = np.concatenate(self._projections.originals).tolist()
        ends = tables.column_tuples(self._checks)
        return {(-1, *row)[-2:]: fault for row, fault in zip(ends, originals, strict=True)}


def _side_by_side(bases: list[FaultTable]) -> tuple[Any, Any]:
    """The check and observable matrices of the edges, with one basis after the other."""
    checks = scipy.sparse.hstack([tables.check_matrix(t) for t in bases], format="csc")
    return checks, scipy.sparse.hstack([tables.observable_matrix(t) for t in bases], format="csc")


def _parts(
    core: Decoder, table: FaultTable, bases: list[FaultTable], groups: NDArray[np.intp] | None
) -> tuple[Any, NDArray[np.float64]]:
    """The edges that each group of faults flips, as a matrix's columns, and its chance."""
    groups = np.arange(table.num_faults) if groups is None else groups
    surprises = np.zeros(groups.max(initial=-1) + 1)
    surprises[groups] = np.minimum(table.probabilities, 1 - table.probabilities)
    blocks = []
    for basis, edges in enumerate(bases):
        images = core.images(basis)
        kept = images < edges.num_faults
        entries = np.ones(kept.sum(), dtype=np.uint8), (images[kept], groups[kept])
        blocks.append(scipy.sparse.coo_matrix(entries, (edges.num_faults, len(surprises))))
    parts = scipy.sparse.vstack(blocks).tocsc()
    parts.data %= 2
    parts.eliminate_zeros()
    return parts, np.clip(surprises, *PROBABILITY_RANGE)


def _decomposed_text(
    bases: list[FaultTable], parts: Any, probabilities: NDArray[np.float64]
) -> str:
    """A model with an error for each column of `parts`, whose edges are joined by `^`."""
    targets = np.concatenate([_targets(edges) for edges in bases])
    values, kinds = np.unique(probabilities, return_inverse=True)
    heads = np.array([f"\nerror({p!r})" for p in values.tolist()], dtype=object)
    pieces = []
    for start in range(0, len(probabilities), _ERRORS_PER_PIECE):
        errors = parts[:, start : start + _ERRORS_PER_PIECE].sorted_indices()
        filled = np.flatnonzero(np.diff(errors.indptr))
        words = np.empty(2 * errors.nnz, dtype=object)
        words[::2] = " ^"
        words[2 * errors.indptr[filled]] = heads[kinds[start + filled]]
        words[1::2] = targets[errors.indices]
        pieces.append("".join(words.tolist()))
    return "".join(pieces)


def _targets(edges: FaultTable) -> NDArray[np.object_]:
    """Each edge's detectors and observables, as stim writes them after a space."""
    texts = np.full(edges.num_faults, "", dtype=object)
    for letter, starts, targets in (
        ("D", edges.detector_starts, edges.detectors),
        ("L", edges.observable_starts, edges.observables),
    ):
        filled = np.flatnonzero(np.diff(starts))
        words = np.array(list(map(f" {letter}{{}}".format, targets.tolist())), dtype=object)
        if len(filled):
            texts[filled] += np.add.reduceat(words, starts[filled])
    return texts


def _closed_parts(checks: Any, covered: NDArray[np.bool_]) -> Any:
    """Detectors by the connected parts that have no boundary, and so need an even parity."""
    counts = checks.astype(np.int32)
    _, parts = scipy.sparse.csgraph.connected_components(counts @ counts.T, directed=False)
    on_boundary = checks[:, np.diff(checks.indptr) == 1].indices
    detectors = np.flatnonzero(covered & ~np.isin(parts, parts[on_boundary]))
    names, columns = np.unique(parts[detectors], return_inverse=True)
    ones = np.ones(len(detectors), dtype=np.uint8)
    return scipy.sparse.csc_matrix((ones, (detectors, columns)), shape=(len(parts), len(names)))
