"""The path that every shot takes: the core's pipeline, then a fallback for what it defers."""

import os
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import STAGES, Decoder, ErrorTable, SmallErrors, correct_into
from sinter_peel._decoders.changes import Changes
from sinter_peel._decoders.cleaning import Cleaned, as_judged
from sinter_peel._decoders.exact import ExactOdds
from sinter_peel._decoders.fallback import Fallback, Projections
from sinter_peel._decoders.matching import MatchingFallback
from sinter_peel._decoders.odd_faults import OddFaults, TakenOut
from sinter_peel._decoders.paper import BpOsdFallback
from sinter_peel._decoders.plan import Plan
from sinter_peel._decoders.planner import make_plan
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._decoders.tuning import CHANGES, TUNING
from sinter_peel._model import tables

_DEFERRED = STAGES.index("deferred")
UNSOLVED = STAGES.index("unsolved")

_BYTES_PER_HAND_OVER = 1 << 20  # Bounds the copies that a fallback gets and makes.

Wanted = Literal["flips", "confidence"]

# Arrays with a row for each shot: the answers, the stages, and the decibels if they are wanted.
Results = tuple[NDArray[Any], ...]


class Route:
    """A plan, compiled for one set of probabilities at a time. It counts nothing."""

    _fallback: Fallback | None
    _unsplit: "Route | None"
    _fitting: "Route | None"
    _odd_faults: OddFaults | None

    def __init__(
        self, table: ErrorTable, recipe: Recipe, plan: Plan, callers_fallback: Fallback | None
    ) -> None:
        self._table, self._recipe, self._callers_fallback = table, recipe, callers_fallback
        self.plan, self.probabilities = plan, table.probabilities
        self._is_unchanged = True  # Whether those are still the table's own.
        self._defers = plan.last != Last.BP
        self.core = Decoder(
            as_judged(self._decoded_table(), recipe),
            early=plan.early,
            defer=self._defers,
            correlated=recipe.correlated or plan.correlated,
            effort=recipe.effort,
            distance=plan.distance,
            bases=plan.grouping.bases,
            instruction_set=os.environ.get("SINTER_PEEL_SIMD", ""),
            tuning=CHANGES,
            reviews_matching=plan.reviews_matching,
            horizon=recipe.horizon,
            heralds=plan.grouping.heralds,
            owners=plan.grouping.pieces.faults if plan.grouping.pieces else None,
        )
        if recipe.is_matrix:
            self.core.set_probabilities(self.probabilities)
        self.is_split = self.core.num_bases > 1
        # Half of a fault may be no fault itself. Then the whole model corrects the shots with it.
        most_missing = 0 if self._defers else TUNING["plan.halved_share"]
        self.can_correct = (
            plan.grouping.pieces is None and self.core.share_without_original <= most_missing
        )
        self._follow_probabilities()
        fallback = self.fallback()
        self._misfits = fallback.misfits() if isinstance(fallback, MatchingFallback) else None

    def decode(self, shots: Bytes, wanted: Wanted) -> Results:
        if wanted == "confidence" and not (self._defers or self._exact):
            return self.core.predict_with_confidence(shots)
        taken = self._take_out_odd(shots)
        flips, stages = self._predict(shots, taken) if self._defers else self.core.predict(shots)
        if wanted == "flips":
            return flips, stages
        return flips, stages, self._judge(shots, taken, flips, stages)

    def _predict(self, shots: Bytes, taken: TakenOut | None) -> tuple[Bytes, Bytes]:
        if taken:
            shots = taken.left
        answers, stages = self.core.predict(shots)
        self._hand_over(shots, answers, stages, corrects=False)
        if self._small_errors:
            answers = self._small_errors.review(shots, answers)
        return answers ^ taken.flips if taken else answers, stages

    def _judge(
        self, shots: Bytes, taken: TakenOut | None, flips: Bytes, stages: Bytes
    ) -> NDArray[np.float64]:
        """The confidence that does not come from the core's review."""
        if exact := self._exact:
            decibels = exact.decibels(shots, flips)
        elif taken:
            decibels = self._matching().confidence(taken.left, flips ^ taken.flips, taken.odds)
        else:
            decibels = self._matching().confidence(shots, flips, np.zeros(1))
        decibels[stages == UNSOLVED] = 0  # The model has nothing to say about such a shot.
        return decibels

    def is_altered_by_priors(self, wanted: Wanted) -> bool:
        """Whether `decode_with_priors` changes this route, so that no other shot may be on it."""
        if self.plan.last not in (Last.BP, Last.MATCHING):
            return True
        return wanted == "confidence" and (self._defers or self._lists_each_shot)

    def decode_with_priors(self, shots: Bytes, wanted: Wanted, changes: Changes) -> Results:
        if not self.is_altered_by_priors(wanted):
            return self.core.predict_with_priors(shots, changes, wanted == "confidence")
        in_core = self.plan.last in (Last.BP, Last.MATCHING)
        answers = self.core.predict_with_priors(shots, changes, False) if in_core else ()
        usual, results = self._table.probabilities, []
        for shot in range(len(shots)):
            self.set_probabilities(changes.row(shot, usual))
            events, *own = (each[shot : shot + 1] for each in (shots, *answers))
            if in_core:
                results.append((*own, self._judge(events, self._take_out_odd(events), *own)))
            else:
                results.append(self.decode(events, wanted))
        return tuple(map(np.concatenate, zip(*results, strict=True)))

    def correct(self, shots: Bytes, corrections: Bytes) -> Bytes:
        """Writes a 0 or 1 for each shot and fault, and returns the stages."""
        if self.can_correct:
            stages = correct_into(self.core, shots, corrections)
            self._hand_over(shots, corrections, stages, corrects=True)
            again = (stages == UNSOLVED) & (self.core.share_without_original > 0)
            if self.has_certain_faults:
                certain = np.flatnonzero(self.probabilities % 1 == 0)
                again |= (corrections[:, certain] != self.probabilities[certain]).any(axis=1)
        elif fitting := self._without_misfits():
            stages = fitting.correct(shots, corrections)
            again = stages == UNSOLVED
            if taken := self._take_out_odd(shots):
                again |= (taken.left != shots).any(axis=1)
        else:
            return self._whole().correct(shots, corrections)
        if len(rows := np.flatnonzero(again)):
            others = corrections[rows]
            stages[rows] = self._whole().correct(shots[rows], others)
            corrections[rows] = others
        return stages

    def _hand_over(self, shots: Bytes, answers: Bytes, stages: Bytes, *, corrects: bool) -> None:
        (deferred,) = (stages == _DEFERRED).nonzero()
        step = 1 + _BYTES_PER_HAND_OVER // (1 + shots.shape[1] + answers.shape[1])
        for start in range(0, len(deferred), step):
            rows, fallback = deferred[start : start + step], self._fallback or self.fallback()
            assert fallback
            decode = fallback.correct if corrects else fallback.predict
            answers[rows], solved = decode(shots.take(rows, axis=0))
            stages[rows[~solved]] = UNSOLVED

    @cached_property
    def _exact(self) -> ExactOdds | None:
        if self._is_unchanged:
            return self._listed(self._table, "review.exact_work")
        return (
            self._listed(self._current_table(), "review.exact_shot_work")
            if self._lists_each_shot
            else None
        )

    @cached_property
    def _lists_each_shot(self) -> bool:
        return self._listed(self._table, "review.exact_shot_work") is not None

    def _listed(self, table: ErrorTable, limit: str) -> ExactOdds | None:
        if self.plan.grouping.is_graph and not self.plan.grouping.pieces:
            return None  # Gaps come close, at any size.
        return ExactOdds.of(table, int(TUNING[limit]))

    def _matching(self) -> MatchingFallback:
        matching = self.fallback()
        assert isinstance(matching, MatchingFallback)
        return matching

    def _take_out_odd(self, shots: Bytes) -> TakenOut | None:
        if not self._misfits or not len(self._misfits.odd):
            return None
        if self._odd_faults is None:
            self._odd_faults = OddFaults(self._current_table(), self._misfits.odd)
        return self._odd_faults.take_out(shots, self._matching())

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

    def _whole(self) -> "Route":
        if self._unsplit is None:
            self._unsplit = self._in_bases(self._current_table(), None)
        return self._unsplit

    def _without_misfits(self) -> "Route | None":
        """The graph without the faults that have no edges of their own, if those are a trace."""
        if self._fitting is None and self._misfits and self._misfits.is_cut.any():
            table, is_kept = self._current_table(), ~self._misfits.is_cut
            surprises = tables.surprises(self.probabilities)
            lost = np.where(is_kept, 0, self.probabilities).sum()
            if lost < min(0.5, TUNING["plan.odd_share"] * surprises.sum()):
                checks = tables.check_matrix(table).multiply(is_kept)
                rest = tables.from_matrices(
                    checks, tables.observable_matrix(table), self.probabilities
                )
                self._fitting = self._in_bases(rest, self.plan.grouping.bases)
        return self._fitting

    def _in_bases(self, table: ErrorTable, bases: Bytes | None) -> "Route":
        labels = np.zeros(table.num_detectors, np.uint8) if bases is None else bases
        model = Cleaned(table, self._recipe, keeps_detectors=True)
        plan = make_plan(model, self._recipe, bases=labels)
        return Route(table, self._recipe, plan, self._callers_fallback)

    def twin(self, plan: Plan) -> "Route":
        """A route that starts from the same probabilities, and may then be given others."""
        return Route(self._current_table(), self._recipe, plan, self._callers_fallback)

    def set_probabilities(self, probabilities: NDArray[np.float64]) -> None:
        self.probabilities, self._is_unchanged = probabilities, False
        pieces = self.plan.grouping.pieces
        self.core.set_probabilities(probabilities[pieces.faults] if pieces else probabilities)
        self._follow_probabilities()

    def _follow_probabilities(self) -> None:
        self._unsplit = self._fitting = self._odd_faults = None
        vars(self).pop("_exact", None)
        self._fallback = self._callers_fallback
        self._small_errors = None
        if self.plan.reviews_small_errors:
            table = self._current_table()
            if 0 < table.num_observables <= 64 and (self.probabilities <= 0.5).all():
                self._small_errors = SmallErrors(table)
        # Half of a possible fault can be an impossible one, which a correction should avoid.
        self.has_certain_faults = self.is_split and _has_0_or_1(self.probabilities)

    def _current_table(self) -> ErrorTable:
        if self._is_unchanged:
            return self._table
        return tables.with_probabilities(self._table, self.probabilities)

    def _decoded_table(self) -> ErrorTable:
        if pieces := self.plan.grouping.pieces:
            return tables.with_probabilities(pieces.table, self.probabilities[pieces.faults])
        return self._current_table()


def _has_0_or_1(values: NDArray[np.float64]) -> bool:
    """On short arrays this costs far less than min and max."""
    return not len(values) or values.item(values.argmin()) == 0 or values.item(values.argmax()) == 1
