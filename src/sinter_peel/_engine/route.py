"""The path that every shot takes: the core's pipeline, then a fallback for what it defers."""

import os
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import STAGES, Decoder, FaultTable, SmallErrors, correct_into
from sinter_peel._engine.fallback import Fallback, Projections
from sinter_peel._engine.matching import MatchingFallback
from sinter_peel._engine.paper import BpOsdFallback
from sinter_peel._engine.plan import Plan
from sinter_peel._engine.planner import make_plan
from sinter_peel._engine.recipes import Last, Recipe
from sinter_peel._engine.tuning import CHANGES
from sinter_peel._model import tables

_DEFERRED = STAGES.index("deferred")
_UNSOLVED = STAGES.index("unsolved")

_BYTES_PER_HAND_OVER = 1 << 20  # Bounds the copies that a fallback gets and makes.

Wanted = Literal["flips", "confidence", "corrections"]

# Arrays with a row for each shot: the answers, the stages, and the decibels if they are wanted.
Results = tuple[NDArray[Any], ...]


class Route:
    """A plan, compiled for one set of probabilities at a time. It counts nothing."""

    _fallback: Fallback | None
    _unsplit: "Route | None"

    def __init__(
        self, table: FaultTable, recipe: Recipe, plan: Plan, callers_fallback: Fallback | None
    ) -> None:
        self._table, self._recipe, self._callers_fallback = table, recipe, callers_fallback
        self.plan, self.probabilities = plan, table.probabilities
        self._is_unchanged = True  # Whether those are still the table's own.
        self._defers = plan.last != Last.BP
        self.core = Decoder(
            self._decoded_table(),
            early=plan.early,
            defer=self._defers,
            correlated=recipe.correlated or plan.correlated,
            effort=recipe.effort,
            distance=plan.distance,
            bases=plan.grouping.bases,
            instruction_set=os.environ.get("SINTER_PEEL_SIMD", ""),
            tuning=CHANGES,
        )
        self.is_split = self.core.num_bases > 1
        self.can_correct = plan.grouping.pieces is None and self.core.can_correct
        self._follow_probabilities()
        self.fallback()

    def decode(self, shots: Bytes, wanted: Wanted, corrections: Bytes | None = None) -> Results:
        """Corrections are written in the caller's array, and need `can_correct`."""
        if corrections is not None:
            answers, stages = corrections, correct_into(self.core, shots, corrections)
        elif wanted == "confidence" and not self._defers:
            return self.core.predict_with_confidence(shots)
        else:
            answers, stages = self.core.predict(shots)
        if self._defers:
            self._hand_over(shots, wanted, answers, stages)

        if wanted == "corrections":
            if self.has_certain_faults:
                self._respect_certain_faults(shots, answers, stages)
        elif self._small_errors:
            answers = self._small_errors.review(shots, answers)
        if wanted != "confidence":
            return answers, stages
        matching = self.fallback()
        assert isinstance(matching, MatchingFallback)
        decibels = matching.confidence(shots, answers)
        decibels[stages == _UNSOLVED] = 0  # The model has nothing to say about such a shot.
        return answers, stages, decibels

    def _hand_over(self, shots: Bytes, wanted: Wanted, answers: Bytes, stages: Bytes) -> None:
        (deferred,) = (stages == _DEFERRED).nonzero()
        step = 1 + _BYTES_PER_HAND_OVER // (1 + shots.shape[1] + answers.shape[1])
        for start in range(0, len(deferred), step):
            rows, fallback = deferred[start : start + step], self._fallback or self.fallback()
            assert fallback
            decode = fallback.correct if wanted == "corrections" else fallback.predict
            answers[rows], solved = decode(shots.take(rows, axis=0))
            stages[rows[~solved]] = _UNSOLVED

    def _respect_certain_faults(self, shots: Bytes, corrections: Bytes, stages: Bytes) -> None:
        """Tries the whole model where the bases' corrections go against a certain fault."""
        certain = np.flatnonzero(self.probabilities % 1 == 0)
        rows = np.flatnonzero((corrections[:, certain] != self.probabilities[certain]).any(1))
        if len(rows):
            again = self.unsplit().decode(shots[rows], "corrections", corrections[rows])
            corrections[rows], stages[rows] = again

    def fallback(self) -> Fallback | None:
        """New probabilities drop one of ours, and the next shot that needs it builds it."""
        last = self.plan.last
        if self._fallback is None and last in (Last.MATCHING, Last.PAPER):
            view = Projections(self._decoded_table(), self.plan.grouping.bases, self.core)
            if last == Last.PAPER:
                self._fallback = BpOsdFallback(view)
            else:
                self._fallback = MatchingFallback(
                    view, self.plan, is_for_many_shots=self._is_unchanged
                )
        return self._fallback

    def unsplit(self) -> "Route":
        """Where half of a fault is no fault itself, only the whole model has corrections."""
        if self._unsplit is None:
            one_basis = np.zeros(self._table.num_detectors, dtype=np.uint8)
            self._unsplit = self.twin(
                make_plan(self._current_table(), self._recipe, bases=one_basis)
            )
        return self._unsplit

    def twin(self, plan: Plan) -> "Route":
        """A route that starts from the same probabilities, and may then be given others."""
        return Route(self._current_table(), self._recipe, plan, self._callers_fallback)

    def set_probabilities(self, probabilities: NDArray[np.float64]) -> None:
        self.probabilities, self._is_unchanged = probabilities, False
        pieces = self.plan.grouping.pieces
        self.core.set_probabilities(probabilities[pieces.faults] if pieces else probabilities)
        self._follow_probabilities()

    def _follow_probabilities(self) -> None:
        self._unsplit = None
        self._fallback = self._callers_fallback
        self._small_errors = None
        if self.plan.reviews_small_errors:
            table = self._current_table()
            if 0 < table.num_observables <= 64 and (self.probabilities <= 0.5).all():
                self._small_errors = SmallErrors(table)
        # Half of a possible fault can be an impossible one, which a correction should avoid.
        self.has_certain_faults = self.is_split and _has_0_or_1(self.probabilities)

    def _current_table(self) -> FaultTable:
        if self._is_unchanged:
            return self._table
        return tables.with_probabilities(self._table, self.probabilities)

    def _decoded_table(self) -> FaultTable:
        if pieces := self.plan.grouping.pieces:
            return tables.with_probabilities(pieces.table, self.probabilities[pieces.faults])
        return self._current_table()


def _has_0_or_1(values: NDArray[np.float64]) -> bool:
    """On short arrays this costs far less than min and max."""
    return not len(values) or values.item(values.argmin()) == 0 or values.item(values.argmax()) == 1
