"""The one decoder behind every adapter. It shares shots out to routes, and counts their stages."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, DTypeLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import STAGES, FaultTable, OneShot, count_stages
from sinter_peel._engine.fallback import Fallback
from sinter_peel._engine.plan import describe
from sinter_peel._engine.planner import make_plan
from sinter_peel._engine.recipes import Last, Recipe
from sinter_peel._engine.route import Results, Route, Wanted
from sinter_peel._engine.threads import map_rows, share_rows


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
        self._recipe = recipe
        self._flip_bytes = (table.num_observables + 7) // 8
        self._counts = [0] * len(STAGES)
        self._lock = threading.Lock()
        plan = make_plan(table, recipe, bases=bases, dem=dem)
        self._use(Route(table, recipe, plan, callers_fallback))
        # If so, new probabilities need to reach nothing but the core.
        self.only_core_is_weighted = (
            plan.last in (Last.BP, Last.CALLER) and not self._route.is_split
        )

    def _use(self, route: Route) -> None:
        self._route, self.plan, self.core = route, route.plan, route.core
        self._idle_twins: list[Route] = []  # They take each shot's own probabilities.

    def describe_plan(self) -> str:
        return describe(self.plan, self.core, self._route.probabilities, self._recipe.effort)

    @property
    def stats(self) -> dict[str, int]:
        """Shots by the stage that finished them."""
        with self._lock:
            stats = dict(zip(STAGES, self._counts, strict=True))
        deferred = stats.pop("deferred")
        if fallback := self._route.fallback():
            stats[fallback.name] = deferred
        return stats

    def predict(
        self,
        shots: Bytes,
        *,
        confidence: bool = False,
        probabilities: NDArray[Any] | None = None,
        num_threads: int = 1,
    ) -> Results:
        """Bit-packed observable flips, and each shot's stage as an index into `STAGES`.

        Args:
            confidence: Whether to add the odds in decibels that each prediction is right.
            probabilities: A valid row for each shot, in place of the engine's own.
        """
        if confidence:
            self._recipe.require_confidence()
        wanted: Wanted = "confidence" if confidence else "flips"

        def work(rows: slice) -> Results:
            if probabilities is None or not len(shots):
                return self._route.decode(shots[rows], wanted)
            return self._decode_each(shots[rows], wanted, probabilities[rows])

        results = map_rows(work, len(shots), num_threads, row_bytes=self._flip_bytes)
        self._count(results[1])
        return results

    def _decode_each(self, shots: Bytes, wanted: Wanted, probabilities: NDArray[Any]) -> Results:
        with self._lock:
            idle = self._idle_twins.pop() if self._idle_twins else None
        twin, results = idle or self._route.twin(self.plan), []
        for shot in range(len(shots)):
            twin.set_probabilities(probabilities[shot].astype(np.float64))
            results.append(twin.decode(shots[shot : shot + 1], wanted))
        self._idle_twins.append(twin)
        return tuple(map(np.concatenate, zip(*results, strict=True)))

    def correct(
        self, shots: Bytes, *, dtype: DTypeLike = np.uint8, num_threads: int = 1
    ) -> tuple[NDArray[Any], Bytes]:
        """A 0 or 1 for each shot and fault, and each shot's stage."""
        route = self._route if self._route.can_correct else self._route.unsplit()
        num_faults = len(route.probabilities)
        corrections = np.empty((len(shots), num_faults), dtype)
        stages = np.empty(len(shots), np.uint8)
        is_wide = corrections.itemsize > 1

        def work(rows: slice) -> None:
            part = corrections[rows]
            bits = np.empty(part.shape, np.uint8) if is_wide else part.view(np.uint8)
            stages[rows] = route.decode(shots[rows], "corrections", bits)[1]
            if is_wide:
                part[:] = bits

        share_rows(work, len(shots), num_threads, row_bytes=is_wide * num_faults)
        self._count(stages)
        return corrections, stages

    def one_shot(self, priors: bytes) -> OneShot | None:
        """A short cut for lone unpacked shots, or None if they all need `correct`.

        Args:
            priors: The engine's present probabilities. The short cut may be given others only if
                `only_core_is_weighted`.
        """
        is_plain = self._route.can_correct and not self._route.has_certain_faults
        return OneShot(self.core, self._counts, priors) if is_plain else None

    def set_probabilities(self, probabilities: NDArray[np.float64]) -> None:
        """Takes valid probabilities, which the caller must not change afterwards.

        An engine for a matrix answers from now on as a new one would.
        """
        self._route.set_probabilities(probabilities)
        if self.plan.grouping.dependence:
            is_joint = self.plan.grouping.why_joint(probabilities) is not None
            if is_joint != self.plan.correlated:
                self._use(self._route.twin(replace(self.plan, correlated=is_joint)))

    def recount(self, old_stage: int, new_stage: int) -> None:
        """Moves one shot in `stats`, for a caller that has replaced its answer."""
        with self._lock:
            self._counts[old_stage] -= 1
            self._counts[new_stage] += 1

    def _count(self, stages: Bytes) -> None:
        with self._lock:
            count_stages(stages, self._counts)
