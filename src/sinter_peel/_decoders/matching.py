"""The fallback for graphlike models, on which BP is weak: matching."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse.csgraph
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import Bytes, pack
from sinter_peel._core import ErrorTable
from sinter_peel._decoders import confidence
from sinter_peel._decoders.belief import Beliefs
from sinter_peel._decoders.fallback import NO_ORIGINAL, Answers, Projections
from sinter_peel._decoders.gaps import Gaps
from sinter_peel._decoders.graph import PROBABILITY_RANGE, Graph, short_of_even, weights_of
from sinter_peel._decoders.heralded import HeraldedWeights
from sinter_peel._decoders.plan import Plan
from sinter_peel._decoders.tuning import TUNING
from sinter_peel._model import tables

# A model's text is made in pieces, which bounds the memory beside it and the wait after Ctrl-C.
_ERRORS_PER_PIECE = 1 << 16

_PARITY = np.array([byte.bit_count() % 2 for byte in range(256)], dtype=np.uint8)


class Misfits(NamedTuple):
    """The faults that the graphs do not hold as they are."""

    is_cut: NDArray[np.bool_]  # Those with a part that is no fault, or with two in one graph.
    odd: NDArray[np.intp]  # Of those, the ones that no usual edges add up to.


class MatchingFallback:
    """Matches the graphs of the core's bases.

    Args:
        projections: Of what the core decodes: the pieces of the faults, if the plan has any.
        is_for_many_shots: False where the probabilities change with each shot.
    """

    name = "matching"

    def __init__(self, projections: Projections, plan: Plan, *, is_for_many_shots: bool) -> None:
        self._projections, self._plan = projections, plan
        self._is_for_many_shots = is_for_many_shots
        self._expects_faults = bool(projections.expected_faults.any())
        self.expected_events = projections.expected_events
        checks, observables = _side_by_side(projections.tables)
        self._checks, self._observables = checks, observables
        self._reach = _Reach(checks)
        covered = self._reach.covered
        self._covered = pack(covered)
        # To matching, an edge of probability 0 is merely heavy.
        is_possible = self._priors() > 0
        self._possible_reach = None if is_possible.all() else _Reach(checks[:, is_possible])
        self._reviews = plan.reviews_matching and bool(observables.nnz)
        self._rare_events = np.empty((0, 0), np.uint8)  # Of the faults that make basis 1 matter.
        if plan.correlated:
            parts, surprises = _parts(projections, plan)
            text = _decomposed_text(projections.tables, parts, short_of_even(parts, surprises))
            self._graph = Graph.correlated(text, projections.table.num_observables)
            self._predicting = self._covered
            if self._reviews:
                self._beliefs = Beliefs(checks, parts, surprises, self._gaps.edges)
        else:
            self._graph = self._plain
            is_predicting = np.isin(projections.labels, projections.predicting_bases)
            if len(rare := projections.bases[-1].rare_flippers()):
                is_predicting = projections.labels == 0
                rare_checks = tables.check_matrix(projections.tables[1])[:, rare]
                self._rare_events = pack(rare_checks.T.toarray())
            self._predicting = pack(covered & is_predicting)

    def _priors(self) -> NDArray[np.float64]:
        return np.concatenate([edges.probabilities for edges in self._projections.tables])

    @cached_property
    def _plain(self) -> Graph:
        weights = weights_of(np.clip(self._priors(), *PROBABILITY_RANGE))
        return Graph.plain(self._checks, self._observables, weights)

    def weigh(self, shots: Bytes) -> tuple[Bytes, NDArray[np.float64]]:
        """The flips and the weight of each shot's plain matching, in all the graphs."""
        return self._plain.weigh(self._matchable(shots, self._covered)[0])

    def misfits(self) -> Misfits | None:
        view, pieces = self._projections, self._plan.grouping.pieces
        if not pieces and not any((each == NO_ORIGINAL).any() for each in view.originals):
            return None
        owners = pieces.faults if pieces else np.arange(view.table.num_errors)
        parts = view.images(owners).astype(np.int32)
        sizes, bases = parts.getnnz(axis=0), [edges.num_errors for edges in view.tables]
        is_missing = np.asarray(parts[:, sizes == 1].sum(axis=1)).ravel() == 0
        in_first = parts[: bases[0]].getnnz(axis=0)
        is_cut = (is_missing @ parts > 0) | (in_first > 1) | (sizes - in_first > 1)
        is_rare = ~np.concatenate([basis.usual() for basis in view.bases])
        is_odd = is_cut & ((is_missing & is_rare) @ parts > 0)
        if pieces:
            is_odd[pieces.odd] = True
        return Misfits(is_cut, np.flatnonzero(is_odd))

    @cached_property
    def _gaps(self) -> Gaps:
        edges = tables.from_matrices(self._checks, self._observables, self._priors())
        return Gaps(self._projections, edges, is_for_many_shots=self._is_for_many_shots)

    @cached_property
    def _beliefs(self) -> Beliefs:
        return Beliefs(self._checks, *_parts(self._projections, self._plan), self._gaps.edges)

    @cached_property
    def _heralded(self) -> HeraldedWeights:
        parts, heralds = _parts(self._projections, self._plan), self._plan.grouping.heralds
        return HeraldedWeights(self._checks, *parts, self._gaps.edges, heralds)

    def predict(self, shots: Bytes) -> Answers:
        wanted = self._predicting
        for rare in self._rare_events:
            is_fired = fires_all(shots, rare, self.expected_events)
            wanted = np.where(is_fired[:, np.newaxis], self._covered, wanted)
        events, solved = self._matchable(shots, wanted)
        predictions = self._graph.predict(events)
        if self._reviews:
            for rows, matched in self._review(events, predictions):
                predictions[rows] = self._gaps.flips_of(matched)
        if self._expects_faults:
            predictions ^= self._projections.expected_prediction
        return predictions, solved

    def _review(
        self, events: Bytes, predictions: Bytes
    ) -> Iterator[tuple[NDArray[np.intp], Bytes]]:
        """Belief matching costs dozens of matchings, and nearly all its gain is on close calls."""
        close = np.flatnonzero(
            self._gaps.log_odds(events, predictions, 1) < TUNING["graph.close_gap"]
        )
        for rows, weights in self._beliefs.weigh(events, close):
            yield rows, self._gaps.match(events[rows], weights)

    def confidence(
        self, shots: Bytes, predictions: Bytes, other_odds: ArrayLike
    ) -> NDArray[np.float64]:
        """In decibels, for any stage's predictions, with the odds of mistakes made elsewhere."""
        if self._expects_faults:
            shots = shots ^ self._projections.expected_events
            predictions = predictions ^ self._projections.expected_prediction
        gaps = self._gaps
        if not self._plan.correlated or not len(gaps.edges):
            log_odds = confidence.of_plain(gaps, shots, predictions)
        elif self._plan.grouping.num_heralds and self._plan.grouping.pieces:
            log_odds = confidence.of_heralded(gaps, self._heralded, shots, predictions)
        else:
            log_odds = confidence.of_correlated(gaps, self._beliefs, shots, predictions)
        return confidence.in_decibels(log_odds, gaps.undetected_odds + np.asarray(other_odds))

    def correct(self, shots: Bytes) -> Answers:
        events, solved = self._matchable(shots, self._covered)
        corrections = np.tile(self._projections.expected_faults, (len(shots), 1))
        if self._reviews:
            originals = np.concatenate(self._projections.originals)[self._gaps.edges]
            for rows, matched in self._review(events, self._graph.predict(events)):
                corrections[np.ix_(rows, originals)] ^= matched
                events[rows] &= ~self._gaps.detectors
        for correction, syndrome in zip(corrections, events, strict=True):
            for ends in self._graph.edges(syndrome):
                correction[self._faults_by_ends[ends]] ^= 1
        return corrections, solved

    def _matchable(self, shots: Bytes, wanted: Bytes) -> Answers:
        """The wanted events, less those that nothing explains, on which PyMatching would raise."""
        events = shots ^ self._projections.expected_events if self._expects_faults else shots
        solved = self._reach.covers(events)
        events = events & wanted
        if self._possible_reach:
            solved &= self._possible_reach.covers(events)
            solved[self._possible_reach.odd_parts(events)[0]] = False
        odd_shots, firsts = self._reach.odd_parts(events)
        if len(odd_shots):
            np.bitwise_xor.at(events, (odd_shots, firsts // 8), (1 << firsts % 8).astype(np.uint8))
            solved[odd_shots] = False
        return events, solved

    @cached_property
    def _faults_by_ends(self) -> dict[tuple[int, ...], int]:
        """The caller's fault for each edge, by its sorted ends. The boundary is -1."""
        originals = np.concatenate(self._projections.originals).tolist()
        ends = tables.column_tuples(self._checks)
        return {(-1, *row)[-2:]: fault for row, fault in zip(ends, originals, strict=True)}


def fires_all(shots: Bytes, events: Bytes, expected: Bytes) -> NDArray[np.bool_]:
    """Whether each packed shot differs from what is expected on all of these detectors."""
    places = np.flatnonzero(events)
    return np.asarray(~(~(shots[:, places] ^ expected[places]) & events[places]).any(axis=1))


class _Reach:
    """Which packed events some edges can explain."""

    def __init__(self, checks: Any) -> None:
        self.covered = np.asarray(checks.sum(axis=1)).ravel() > 0
        self._uncovered = None if self.covered.all() else pack(~self.covered)
        self._closed_parts = _closed_parts(checks, self.covered)

    def covers(self, events: Bytes) -> NDArray[np.bool_]:
        """Whether every event of each shot has an edge."""
        if self._uncovered is None:
            return np.ones(len(events), dtype=np.bool_)
        return np.asarray(~np.any(events & self._uncovered, axis=1))

    def odd_parts(self, events: Bytes) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each closed part with an odd number of events: the shot, and its first detector."""
        parts = self._closed_parts
        if not parts.shape[1]:
            return np.empty(0, np.intp), np.empty(0, np.intp)
        # The shots stay packed, since a batch may be large.
        places, masks, starts = self._closed_bytes
        parities = _PARITY[np.bitwise_xor.reduceat(events[:, places] & masks, starts, 1)]
        shots, odd = np.nonzero(parities)
        return shots, parts.indices[parts.indptr[odd]]

    @cached_property
    def _closed_bytes(self) -> tuple[NDArray[np.intp], Bytes, NDArray[np.intp]]:
        """The bytes that hold each closed part's detectors, their bits, and each part's first."""
        parts = self._closed_parts.tocoo()
        entries = 1 << parts.row % 8, (parts.row // 8, parts.col)
        masks = scipy.sparse.csc_matrix(entries)
        return masks.indices, masks.data.astype(np.uint8), masks.indptr[:-1]


def _side_by_side(bases: list[ErrorTable]) -> tuple[Any, Any]:
    """The check and observable matrices of the edges, with one basis after the other."""
    checks = scipy.sparse.hstack([tables.check_matrix(t) for t in bases], format="csc")
    return checks, scipy.sparse.hstack([tables.observable_matrix(t) for t in bases], format="csc")


def _parts(projections: Projections, plan: Plan) -> tuple[Any, NDArray[np.float64]]:
    """The edges that each fault's pieces flip together, as a matrix's columns, and its chance."""
    table, pieces = projections.table, plan.grouping.pieces
    groups = pieces.faults if pieces else np.arange(table.num_errors)
    parts = projections.images(groups)
    surprises = np.zeros(parts.shape[1])
    surprises[groups] = tables.surprises(table.probabilities)
    # Pieces can cancel, as in `D2 ^ D2`. Shots are made matchable on all edges, so each must stay.
    if len(lost := np.flatnonzero(parts.getnnz(axis=1) == 0)):
        alone = scipy.sparse.identity(parts.shape[0], np.uint8, format="csc")[:, lost]
        parts = scipy.sparse.hstack([parts, alone], format="csc")
        surprises = np.append(surprises, np.zeros(len(lost)))
    return parts, np.clip(surprises, *PROBABILITY_RANGE)


def _decomposed_text(
    bases: list[ErrorTable], parts: Any, probabilities: NDArray[np.float64]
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


def _targets(edges: ErrorTable) -> NDArray[np.object_]:
    """Each edge's detectors and observables, as stim writes them after a space."""
    texts = np.full(edges.num_errors, "", dtype=object)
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
