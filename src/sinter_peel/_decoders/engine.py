"""The one decoder behind every adapter. It shares shots out to routes, and counts their stages."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._core import STAGES, ErrorTable, OneShot, count_stages
from sinter_peel._decoders import changes
from sinter_peel._decoders.cleaning import Cleaned
from sinter_peel._decoders.fallback import Fallback
from sinter_peel._decoders.plan import describe
from sinter_peel._decoders.planner import make_plan
from sinter_peel._decoders.recipes import Last, Recipe
from sinter_peel._decoders.route import UNSOLVED, Results, Route, Wanted
from sinter_peel._decoders.threads import map_rows, share_rows


class Engine:
    """Decodes bit-packed shots against a table. Safe to share between threads.

    Args:
        bases: For the planner.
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
        self._recipe = recipe
        self._flip_bytes = (table.num_observables + 7) // 8
        self._counts = [0] * len(STAGES)
        self._lock = threading.Lock()
        model = Cleaned(table, recipe, keeps_detectors=bases is not None)
        plan, self.detectors = make_plan(model, recipe, bases=bases), model.detectors
        cleaned = model.table
        del model  # Its usual part would add to the peak of memory.
        self._use(Route(cleaned, recipe, plan, callers_fallback))
        # If so, new probabilities need to reach nothing but the core.
        self.only_core_is_weighted = (
            plan.last in (Last.BP, Last.CALLER) and not self._route.is_split
        )

    def _use(self, route: Route) -> None:
        self._route, self.plan, self.core = route, route.plan, route.core
        # A core takes one batch with priors at a time. Further threads get twins.
        self._idle_routes = [route]

    def describe_plan(self) -> str:
        text = describe(self.plan, self.core, self._route.probabilities, self._recipe.effort)
        if count := self.detectors.num_dropped:
            text += f"\nset aside: {count:,} of the detectors, as they are unused or repeat another"
        return text

    @property
    def bases(self) -> Bytes:
        """The basis of each of the caller's detectors."""
        return self.detectors.spread(self.plan.grouping.bases)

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
            self._recipe.require_confidence()
        wanted: Wanted = "confidence" if confidence else "flips"

        def work(rows: slice) -> Results:
            own, is_stray = self.detectors.shots(shots[rows])
            if probabilities is None or not len(shots):
                results = self._route.decode(own, wanted)
            else:
                results = self._decode_with_priors(own, wanted, probabilities, rows)
            if is_stray is not None:
                results[1][is_stray] = UNSOLVED
                if confidence:
                    results[2][is_stray] = 0
            return results

        results = map_rows(work, len(shots), num_threads, row_bytes=self._flip_bytes)
        if counts:
            self._count(results[1])
        return results

    def _decode_with_priors(
        self, shots: Bytes, wanted: Wanted, priors: changes.Priors, rows: slice
    ) -> Results:
        results: list[NDArray[Any]] = [
            np.empty((len(shots), self._flip_bytes), np.uint8),
            np.empty(len(shots), np.uint8),
        ]
        if wanted == "confidence":
            results.append(np.empty(len(shots)))

        def keep(numbers: NDArray[np.intp], parts: Results) -> None:
            for result, part in zip(results, parts, strict=True):
                result[numbers] = part

        is_usual = np.ones(len(shots), np.bool_)
        for group, all_changes in changes.in_groups(priors, rows, self._route.probabilities):
            changed, own = all_changes.without_empty_rows()
            if len(changed := changed + (group.start or 0)):
                is_usual[changed] = False
                with self._borrowed_route(wanted) as route:
                    keep(changed, route.decode_with_priors(shots[changed], wanted, own))
        if len(usual := np.flatnonzero(is_usual)):
            keep(usual, self._route.decode(shots[usual], wanted))
        return tuple(results)

    @contextlib.contextmanager
    def _borrowed_route(self, wanted: Wanted) -> Iterator[Route]:
        needs_twin = self._route.is_altered_by_priors(wanted)
        with self._lock:
            fit = [r for r in self._idle_routes if not (needs_twin and r is self._route)]
            if fit:
                self._idle_routes.remove(fit[-1])
        route = fit[-1] if fit else self._route.twin(self.plan)
        try:
            yield route
        finally:
            self._idle_routes.append(route)

    def correct(
        self, shots: Bytes, *, dtype: DTypeLike = np.uint8, num_threads: int = 1
    ) -> tuple[NDArray[Any], Bytes]:
        """A 0 or 1 for each shot and fault, and each shot's stage."""
        route = self._route
        num_errors = len(route.probabilities)
        corrections = np.empty((len(shots), num_errors), dtype)
        stages = np.empty(len(shots), np.uint8)
        is_wide = corrections.itemsize > 1

        def work(rows: slice) -> None:
            part = corrections[rows]
            bits = np.empty(part.shape, np.uint8) if is_wide else part.view(np.uint8)
            own, is_stray = self.detectors.shots(shots[rows])
            stages[rows] = route.correct(own, bits)
            if is_stray is not None:
                stages[rows][is_stray] = UNSOLVED
            if is_wide:
                part[:] = bits

        share_rows(work, len(shots), num_threads, row_bytes=is_wide * num_errors)
        self._count(stages)
        return corrections, stages

    def one_shot(self, priors: bytes) -> OneShot | None:
        """A short cut for lone unpacked shots, or None if they all need `correct`.

        Args:
            priors: The engine's present probabilities. The short cut may be given others only if
                `only_core_is_weighted`.
        """
        is_plain = self._route.can_correct and not self._route.has_certain_faults
        return OneShot(self.core, self._counts, priors, self.detectors.map) if is_plain else None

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
