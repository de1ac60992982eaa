"""The one decoder behind every adapter: the core, with threads, counts and any fallback."""

import os
import sys
import threading
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import STAGES, Decoder, ErrorTable, OneShot, correct_into, count_stages
from sinter_peel._decoders import changes
from sinter_peel._decoders.confidence.calibration import Calibration, calibrate
from sinter_peel._decoders.confidence.exact import ExactOdds, as_decibels
from sinter_peel._decoders.fallback import Fallback
from sinter_peel._decoders.paper import BpOsdFallback
from sinter_peel._decoders.plan import describe, stages_of
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._decoders.threads import map_rows, share_rows
from sinter_peel._decoders.tuning import CHANGES
from sinter_peel._model import tables

UNSOLVED, _DEFERRED = STAGES.index("unsolved"), STAGES.index("deferred")
_BYTES_PER_HAND_OVER = 1 << 20  # Bounds the copies that a fallback gets and makes.
# The most errors times outcomes that are listed for a model, and for one shot with its own priors.
_EXACT_WORK, _EXACT_SHOT_WORK = 1 << 24, 1 << 18

# Arrays with a row for each shot: the flips, the stages, and the decibels if they are wanted.
Results = tuple[NDArray[Any], ...]


class Engine:
    """Decodes bit-packed shots against a table. Safe to share between threads.

    Args:
        bases: Each detector's basis, 0 or 1, where the caller knows better than the core.
        callers_fallback: The last stage, if the recipe leaves that to the caller.
    """

    def __init__(
        self,
        table: ErrorTable,
        recipe: Recipe,
        *,
        bases: ArrayLike | None = None,
        callers_fallback: Fallback | None = None,
    ) -> None:
        self._table, self.recipe, self._callers_fallback = table, recipe, callers_fallback
        self._given_bases, self._flip_bytes = bases, (table.num_observables + 7) // 8
        self._counts = [0] * len(STAGES)
        self._lock, self._calibration_lock = threading.Lock(), threading.Lock()
        self._calibration: Calibration | None = None
        self._priors: bytes | None = None  # Those that have replaced the table's.
        self._papers: tuple[bytes | None, Fallback] | None = None
        self._one_shot: OneShot | None = None
        self.core = self._compile()
        # A core takes one batch with priors at a time. Further threads get their own.
        self._idle_cores = [self.core]

    def _compile(self) -> Decoder:
        recipe = self.recipe
        return Decoder(
            self._table,
            is_paper=recipe.is_paper,
            defer=recipe.last != Last.CORE,
            is_matrix=recipe.is_matrix,
            effort=min(recipe.preset_effort * recipe.effort, sys.float_info.max),
            distance=recipe.distance,
            bases=self._given_bases,
            horizon=recipe.horizon,
            instruction_set=os.environ.get("SINTER_PEEL_SIMD", ""),
            tuning=CHANGES,
        )

    def describe_plan(self) -> str:
        return describe(self.core, self.recipe)

    @property
    def bases(self) -> Bytes:
        """The basis of each of the caller's detectors."""
        return self.core.bases

    @property
    def stats(self) -> dict[str, int]:
        """Shots by the stage that finished them."""
        with self._lock:
            counts = dict(zip(STAGES, self._counts, strict=True))
        stats = {stage: counts[stage] for stage in stages_of(self.core, self.recipe)}
        if self.recipe.last.value:
            stats[self.recipe.last.value] = counts["deferred"]
        return stats

    def predict(
        self,
        shots: Bytes,
        *,
        confidence: bool = False,
        probabilities: changes.Priors | None = None,
        num_threads: int = 1,
        counts: bool = True,
    ) -> Results:
        """Bit-packed observable flips, and each shot's stage as an index into `STAGES`.

        Args:
            confidence: Whether to add the odds in decibels that each prediction is right.
            probabilities: A valid row for each shot, in place of the engine's own.
            counts: Whether the shots go into `stats`.
        """
        if confidence:
            self.recipe.require_confidence()

        def work(rows: slice) -> Results:
            own = shots[rows]
            if probabilities is None or not len(own):
                return self._predict(own, confidence)
            groups = changes.in_groups(probabilities, rows, self._probabilities)
            parts = [self._predict_with(own[group], confidence, each) for group, each in groups]
            return tuple(map(np.concatenate, zip(*parts, strict=True)))

        results = map_rows(work, len(shots), num_threads, row_bytes=self._flip_bytes)
        if counts:
            self._count(results[1])
        return results

    def _predict(self, shots: Bytes, confidence: bool) -> Results:
        exact = self._exact if confidence else None
        results = self.core.predict(shots, confidence and not exact)
        flips, stages = results[:2]
        if self.recipe.last != Last.CORE:
            self._hand_over(shots, flips, stages, corrects=False)
        if not confidence:
            return results
        decibels = exact.decibels(shots, flips, stages) if exact else self._judge(results[2])
        return flips, stages, decibels

    def _judge(self, evidence: NDArray[np.float64]) -> NDArray[np.float64]:
        if not len(evidence):
            return np.empty(0)
        with self._calibration_lock:
            self._calibration = self._calibration or calibrate(self._compile(), self._table)
        return as_decibels(self._calibration.odds(evidence))

    def _predict_with(self, shots: Bytes, confidence: bool, own: changes.Changes) -> Results:
        is_exact = confidence and self._lists_each_shot
        with self._lock:
            idle = self._idle_cores.pop() if self._idle_cores else None
        core = idle or self._compile()
        try:
            results = core.predict(shots, confidence and not is_exact, own)
        finally:
            self._idle_cores.append(core)
        flips, stages = results[:2]

        def table_of(shot: int) -> ErrorTable:
            return tables.with_probabilities(self._table, own.row(shot, self._probabilities))

        for shot in np.flatnonzero(stages == _DEFERRED).tolist():
            flips[[shot]], solved = BpOsdFallback(table_of(shot), self.bases).predict(shots[[shot]])
            stages[shot] = _DEFERRED if solved[0] else UNSOLVED
        if not confidence:
            return results
        decibels = np.empty(len(shots)) if is_exact else self._judge(results[2])
        is_usual = np.diff(own.starts) == 0
        if self._exact and is_usual.any():
            usual = shots[is_usual], flips[is_usual], stages[is_usual]
            decibels[is_usual] = self._exact.decibels(*usual)
        for shot in np.flatnonzero(~is_usual & is_exact).tolist():
            exact = ExactOdds.of(table_of(shot), _EXACT_WORK)
            assert exact
            decibels[[shot]] = exact.decibels(shots[[shot]], flips[[shot]], stages[[shot]])
        return flips, stages, decibels

    @cached_property
    def _probabilities(self) -> NDArray[np.float64]:
        return self._table.probabilities

    @cached_property
    def _exact(self) -> ExactOdds | None:
        return ExactOdds.of(self._table, _EXACT_WORK)

    @cached_property
    def _lists_each_shot(self) -> bool:
        return ExactOdds.of(self._table, _EXACT_SHOT_WORK) is not None

    def correct(
        self, shots: Bytes, *, dtype: DTypeLike = np.uint8, num_threads: int = 1
    ) -> tuple[NDArray[Any], Bytes]:
        """A 0 or 1 for each shot and error, and each shot's stage."""
        num_errors = self._table.num_errors
        corrections = np.empty((len(shots), num_errors), dtype)
        stages = np.empty(len(shots), np.uint8)
        is_wide = corrections.itemsize > 1

        def work(rows: slice) -> None:
            part = corrections[rows]
            bits = np.empty(part.shape, np.uint8) if is_wide else part.view(np.uint8)
            stages[rows] = correct_into(self.core, shots[rows], bits)
            self._hand_over(shots[rows], bits, stages[rows], corrects=True)
            if is_wide:
                part[:] = bits

        share_rows(work, len(shots), num_threads, row_bytes=is_wide * num_errors)
        self._count(stages)
        return corrections, stages

    def _hand_over(self, shots: Bytes, results: Bytes, stages: Bytes, *, corrects: bool) -> None:
        (deferred,) = (stages == _DEFERRED).nonzero()
        step = 1 + _BYTES_PER_HAND_OVER // (1 + shots.shape[1] + results.shape[1])
        for start in range(0, len(deferred), step):
            rows, fallback = deferred[start : start + step], self._fallback()
            decode = fallback.correct if corrects else fallback.predict
            results[rows], solved = decode(shots.take(rows, axis=0))
            stages[rows[~solved]] = UNSOLVED

    def _fallback(self) -> Fallback:
        if self._callers_fallback:
            return self._callers_fallback
        priors, built = self._priors, self._papers
        if built is None or built[0] is not priors:
            table = self._table
            if priors is not None:
                table = tables.with_probabilities(table, np.frombuffer(priors))
            built = self._papers = priors, BpOsdFallback(table, self.bases)
        return built[1]

    def follow(self, priors: bytes) -> OneShot:
        """Makes a matrix's engine work as a new one with these valid float64 priors would.

        Returns a short cut for lone unpacked shots. The first priors must be the table's.
        """
        self._one_shot = self._one_shot or OneShot(self.core, self._counts, priors)
        self._one_shot.follow(priors)
        self._priors = priors
        return self._one_shot

    def recount(self, old_stage: int, new_stage: int) -> None:
        """Moves one shot in `stats`, for a caller that has replaced its correction."""
        with self._lock:
            self._counts[old_stage] -= 1
            self._counts[new_stage] += 1

    def _count(self, stages: Bytes) -> None:
        with self._lock:
            count_stages(stages, self._counts)
