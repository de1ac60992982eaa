"""The one decoder behind every adapter: the core's cascade, a fallback, and their counts."""

import copy
import os
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, DTypeLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import (
    STAGES,
    Decoder,
    FaultTable,
    OneShot,
    SmallErrors,
    correct_into,
    count_stages,
)
from sinter_peel._engine.fallback import Answers, Fallback, Projections
from sinter_peel._engine.matching import MatchingFallback
from sinter_peel._engine.paper import BpOsdFallback
from sinter_peel._engine.plan import Plan, describe
from sinter_peel._engine.planner import make_plan
from sinter_peel._engine.recipes import Last, Recipe
from sinter_peel._engine.threads import map_rows, share_rows
from sinter_peel._model import tables

_DEFERRED = STAGES.index("deferred")
_UNSOLVED = STAGES.index("unsolved")

_BYTES_PER_HAND_OVER = 1 << 20  # Bounds the copies that a fallback gets and makes.

# Arrays with a row for each shot. The second holds the stages.
_Results = tuple[NDArray[Any], ...]
_Method = Callable[["Engine", Bytes], _Results]


class Engine:
    """Decodes bit-packed shots against a table. Safe to share between threads.

    Args:
        bases, dem: For the planner.
        callers_fallback: The last stage, if the recipe leaves that to the caller.
    """

    def __init__(
        self,
        table: FaultTable,
        recipe: Recipe,
        *,
        bases: ArrayLike | None = None,
        dem: stim.DetectorErrorModel | None = None,
        callers_fallback: Fallback | None = None,
    ) -> None:
        self._table, self._recipe, self._callers_fallback = table, recipe, callers_fallback
        self._probabilities = table.probabilities
        self._is_unchanged = True  # Whether those are still the table's own.
        self._flip_bytes = (table.num_observables + 7) // 8
        self._counts = [0] * len(STAGES)
        self._lock = threading.Lock()
        self._idle_twins: list[Engine] = []  # They take each shot's own probabilities.
        self._compile(make_plan(table, recipe, bases=bases, dem=dem))

    def _compile(self, plan: Plan) -> None:
        self.plan = plan
        self.core = Decoder(
            self._decoded_table(),
            early=plan.early,
            defer=plan.last != Last.BP,
            correlated=self._recipe.correlated or plan.correlated,
            distance=plan.distance,
            bases=plan.grouping.bases,
            instruction_set=os.environ.get("SINTER_PEEL_SIMD", ""),
        )
        self._is_split = self.core.num_bases > 1
        self._can_correct = plan.grouping.pieces is None and self.core.can_correct
        # If so, new probabilities need to reach nothing but the core.
        self.only_core_is_weighted = plan.last in (Last.BP, Last.CALLER) and not self._is_split
        self._follow_probabilities()
        self._ready_fallback()

    def _follow_probabilities(self) -> None:
        self._unsplit: Engine | None = None
        self._fallback: Fallback | None = None
        self._small_errors = None
        if self.plan.reviews_small_errors and _suits_small_errors(table := self._current_table()):
            self._small_errors = SmallErrors(table)
        # Half of a possible fault can be an impossible one, which a correction should avoid.
        low, high = _extremes(self._probabilities) if self._is_split else (0.5, 0.5)
        self._has_certain_faults = low == 0 or high == 1

    def _ready_fallback(self) -> Fallback | None:
        """New probabilities drop the fallback, and the next shot that needs one builds it."""
        if self._fallback is None:
            self._fallback = self._make_fallback()
        return self._fallback

    def _current_table(self) -> FaultTable:
        if self._is_unchanged:
            return self._table
        return tables.with_probabilities(self._table, self._probabilities)

    def _decoded_table(self) -> FaultTable:
        if pieces := self.plan.grouping.pieces:
            return tables.with_probabilities(pieces.table, self._probabilities[pieces.faults])
        return self._current_table()

    def _make_fallback(self) -> Fallback | None:
        plan = self.plan
        if plan.last in (Last.MATCHING, Last.PAPER):
            view = Projections(self._decoded_table(), plan.grouping.bases, self.core)
            if plan.last == Last.PAPER:
                return BpOsdFallback(view)
            return MatchingFallback(view, plan, is_for_many_shots=self._is_unchanged)
        return self._callers_fallback

    def describe_plan(self) -> str:
        return describe(self.plan, self.core, self._probabilities)

    @property
    def stats(self) -> dict[str, int]:
        """Shots by the stage that finished them."""
        with self._lock:
            stats = dict(zip(STAGES, self._counts, strict=True))
        deferred = stats.pop("deferred")
        if fallback := self._ready_fallback():
            stats[fallback.name] = deferred
        return stats

    def predict(
        self, shots: Bytes, *, probabilities: NDArray[Any] | None = None, num_threads: int = 1
    ) -> tuple[Bytes, Bytes]:
        """Bit-packed observable flips, and each shot's stage as an index into `STAGES`.

        Args:
            probabilities: A valid row for each shot, in place of the engine's own.
        """
        predictions, stages = self._run(
            Engine._predict_uncounted, shots, probabilities, num_threads
        )
        return predictions, stages

    def predict_with_confidence(
        self, shots: Bytes, *, probabilities: NDArray[Any] | None = None, num_threads: int = 1
    ) -> tuple[Bytes, Bytes, NDArray[np.float64]]:
        """As `predict`, and the odds in decibels that each prediction is right."""
        self._recipe.require_confidence()
        predictions, stages, decibels = self._run(
            Engine._predict_and_judge, shots, probabilities, num_threads
        )
        return predictions, stages, decibels

    def _run(
        self, method: _Method, shots: Bytes, probabilities: NDArray[Any] | None, num_threads: int
    ) -> _Results:
        def work(rows: slice) -> _Results:
            if probabilities is None or not len(shots):
                return method(self, shots[rows])
            return self._run_with(method, shots[rows], probabilities[rows])

        results = map_rows(work, len(shots), num_threads, row_bytes=self._flip_bytes)
        self._count(results[1])
        return results

    def _predict_and_judge(self, shots: Bytes) -> _Results:
        if self.plan.last == Last.BP:
            return self.core.predict_with_confidence(shots)
        matching = self._ready_fallback()
        assert isinstance(matching, MatchingFallback)
        predictions, stages = self._predict_uncounted(shots)
        decibels = matching.confidence(shots, predictions)
        decibels[stages == _UNSOLVED] = 0  # The model has nothing to say about such a shot.
        return predictions, stages, decibels

    def _predict_uncounted(self, shots: Bytes) -> tuple[Bytes, Bytes]:
        predictions, stages = self.core.predict(shots)
        if fallback := self._fallback_for(stages):
            _hand_over(fallback.predict, shots, predictions, stages)
        if self._small_errors:
            predictions = self._small_errors.review(shots, predictions)
        return predictions, stages

    def _run_with(self, method: _Method, shots: Bytes, probabilities: NDArray[Any]) -> _Results:
        results = []
        twin = self._borrow_twin()
        for shot in range(len(shots)):
            twin.set_probabilities(probabilities[shot].astype(np.float64), replan=False)
            results.append(method(twin, shots[shot : shot + 1]))
        self._idle_twins.append(twin)
        return tuple(map(np.concatenate, zip(*results, strict=True)))

    def _borrow_twin(self) -> "Engine":
        """An engine with the same plan, and probabilities of its own."""
        with self._lock:
            if self._idle_twins:
                return self._idle_twins.pop()
        twin = copy.copy(self)
        twin._idle_twins = []
        twin._compile(self.plan)
        return twin

    def correct(
        self, shots: Bytes, *, dtype: DTypeLike = np.uint8, num_threads: int = 1
    ) -> tuple[NDArray[Any], Bytes]:
        """A 0 or 1 for each shot and fault, and each shot's stage."""
        engine = self if self._can_correct else self._unsplit_engine()

        corrections = np.empty((len(shots), self._table.num_faults), dtype)
        stages = np.empty(len(shots), np.uint8)
        is_wide = corrections.itemsize > 1

        def work(rows: slice) -> None:
            part = corrections[rows]
            bits = np.empty(part.shape, np.uint8) if is_wide else part.view(np.uint8)
            stages[rows] = engine._correct_possibly(shots[rows], bits)
            if is_wide:
                part[:] = bits

        share_rows(work, len(shots), num_threads, row_bytes=is_wide * self._table.num_faults)
        self._count(stages)
        return corrections, stages

    def _correct_possibly(self, shots: Bytes, corrections: Bytes) -> Bytes:
        """Tries the whole model where the bases' corrections go against a certain fault."""
        stages = self._correct_uncounted(shots, corrections)
        if self._has_certain_faults:
            certain = np.flatnonzero(self._probabilities % 1 == 0)
            rows = np.flatnonzero((corrections[:, certain] != self._probabilities[certain]).any(1))
            if len(rows):
                again = corrections[rows]
                stages[rows] = self._unsplit_engine()._correct_uncounted(shots[rows], again)
                corrections[rows] = again
        return stages

    def _correct_uncounted(self, shots: Bytes, corrections: Bytes) -> Bytes:
        stages = correct_into(self.core, shots, corrections)
        if fallback := self._fallback_for(stages):
            _hand_over(fallback.correct, shots, corrections, stages)
        return stages

    def _fallback_for(self, stages: Bytes) -> Fallback | None:
        if self._fallback is None and self.plan.last != Last.BP and _DEFERRED in stages:
            return self._ready_fallback()
        return self._fallback

    def one_shot(self, priors: bytes) -> OneShot | None:
        """A short cut for lone unpacked shots, or None if they all need `correct`.

        Args:
            priors: The engine's present probabilities. The short cut may be given others only if
                `only_core_is_weighted`.
        """
        is_plain = self._can_correct and not self._has_certain_faults
        return OneShot(self.core, self._counts, priors) if is_plain else None

    def set_probabilities(self, probabilities: NDArray[np.float64], *, replan: bool = True) -> None:
        """Takes valid probabilities, which the caller must not change afterwards.

        With `replan`, an engine for a matrix answers from now on as a new one would.
        """
        self._probabilities, self._is_unchanged = probabilities, False
        grouping = self.plan.grouping
        if replan and grouping.dependence:
            is_joint = grouping.why_joint(probabilities) is not None
            if is_joint != self.plan.correlated:
                self._compile(replace(self.plan, correlated=is_joint))
                return
        pieces = grouping.pieces
        self.core.set_probabilities(probabilities[pieces.faults] if pieces else probabilities)
        self._follow_probabilities()

    def recount(self, old_stage: int, new_stage: int) -> None:
        """Moves one shot in `stats`, for a caller that has replaced its answer."""
        with self._lock:
            self._counts[old_stage] -= 1
            self._counts[new_stage] += 1

    def _unsplit_engine(self) -> "Engine":
        """Where half of a fault is no fault itself, only the whole model has corrections."""
        if self._unsplit is None:
            one_basis = np.zeros(self._table.num_detectors, dtype=np.uint8)
            self._unsplit = Engine(
                self._current_table(),
                self._recipe,
                bases=one_basis,
                callers_fallback=self._callers_fallback,
            )
        return self._unsplit

    def _count(self, stages: Bytes) -> None:
        with self._lock:
            count_stages(stages, self._counts)


def _extremes(values: NDArray[np.float64]) -> tuple[float, float]:
    """On short arrays this costs far less than min and max."""
    return (values.item(values.argmin()), values.item(values.argmax())) if len(values) else (0, 0)


def _suits_small_errors(table: FaultTable) -> bool:
    return 0 < table.num_observables <= 64 and bool((table.probabilities <= 0.5).all())


def _hand_over(
    decode: Callable[[Bytes], Answers], shots: Bytes, results: Bytes, stages: Bytes
) -> None:
    (deferred,) = (stages == _DEFERRED).nonzero()
    step = 1 + _BYTES_PER_HAND_OVER // (1 + shots.shape[1] + results.shape[1])
    for start in range(0, len(deferred), step):
        rows = deferred[start : start + step]
        results[rows], solved = decode(shots.take(rows, axis=0))
        stages[rows[~solved]] = _UNSOLVED
