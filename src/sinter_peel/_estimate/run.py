"""Spends decodes on one estimate, in rounds. After each it has a result, and can be saved."""

import contextlib
import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.special

from sinter_peel._base.intervals import wilson_interval
from sinter_peel._core import FaultSets
from sinter_peel._estimate import sampling
from sinter_peel._estimate.experiment import Experiment, OutOfTime, Rng
from sinter_peel._estimate.sampling import Plan
from sinter_peel._estimate.survey import survey
from sinter_peel._estimate.tallies import Tally, widened
from sinter_peel._estimate.workers import Workers

DIRECT, PLANTED, WALKED, THINNED, KEPT = range(5)

_FIRST_SHOTS, _SHOTS_FOR_DISCARDS, _LEAST_DECODES_TO_PLAN = 1 << 11, 1 << 15, 1 << 9
_LEAST_FAILURES, _MAX_RATIO = 10, 9  # The ratio is of the interval's ends.
# With no limit given, stop at the first of these: the interval's factor either way, and the least
# cost. So a cheap problem gets a narrow interval, and a dear one still ends.
_GOOD_ENOUGH = ((1.1, 0.0), (1.15, 1e6), (1.4, 6e7), (2.0, 2.4e8), (math.inf, 1e9))
_COST_OF_A_BOUND = 5e6  # Spent where no failure is ever seen.
_JOBS, _LEAST_JOB, _MOST_JOB, _LEAST_JOB_FOR_FILES = 8, 1e5, 2e6, 4e6
_WALKS_OF_A_JOB = 16
_LEAST_SHARE = 1 / 10  # Of the cost, for each importance sample, whatever it seems to add.


@dataclasses.dataclass(frozen=True)
class State:
    """
    Attributes:
        tallies, costs: For each way to draw failures. The last tally is of the kept direct shots.
        plan: None for direct sampling.
    """

    tallies: tuple[Tally, ...] = (Tally(),) * 5
    costs: tuple[float, ...] = (0.0,) * 4
    plan: Plan | None = None
    is_surveyed: bool = False
    num_jobs: int = 0
    num_decodes: int = 0

    def saved(self) -> dict[str, Any]:
        plan = self.plan and dataclasses.astuple(self.plan)
        return vars(self) | {"tallies": [each.saved() for each in self.tallies], "plan": plan}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "State":
        tallies, plan = tuple(map(Tally.restored, saved.pop("tallies"))), saved.pop("plan")
        return cls(tallies, plan=plan and Plan(*plan), **saved)


def _job(
    sample: Callable[..., list[Tally]], shots: int, rng: Rng, experiment: Experiment
) -> tuple[list[Tally], int, float]:
    experiment.num_decodes, experiment.cost = 0, 0.0
    return sample(experiment, shots, rng), experiment.num_decodes, experiment.cost


class Run:
    """Every job has its own seed, and no decision depends on which process ran it, or when."""

    def __init__(self, workers: Workers, seed: int | None, limit: float, state: State) -> None:
        self.experiment, self._workers = workers.experiment, workers
        self._entropy, self._limit = np.random.SeedSequence(seed).entropy, limit
        self.state = state
        self.small_sets: list[list[int]] = []
        self._speeds: dict[int, float] = {}  # Shots a second, which count only under a deadline.
        deadline, self.experiment.deadline = self.experiment.deadline, math.inf
        quiet = self.experiment.outcomes(FaultSets([[]]))
        self.experiment.deadline = deadline
        self._quiet_fails, self._quiet_kept = (bool(outcome[0]) for outcome in quiet)
        self._change(num_decodes=max(1, state.num_decodes))
        # Shots with no fault are alike, so they are drawn only if they fail.
        rate = self.experiment.noise().total_rate
        self._share = 1.0 if self._quiet_fails and rate else -math.expm1(-rate)

    def _rng(self, *key: int) -> Rng:
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    def go(self, progress: Callable[["Run"], object]) -> None:
        experiment = self.experiment
        if not self._share or not (experiment.table.num_observables or experiment.can_discard):
            return
        with contextlib.suppress(OutOfTime):
            first = _SHOTS_FOR_DISCARDS if experiment.can_discard else _FIRST_SHOTS
            first = min(first, math.ceil(self._limit / 16) if self._limit < math.inf else first)
            while self._sample(DIRECT, first - self.state.tallies[DIRECT].shots):
                progress(self)
            if not experiment.table.num_observables:
                return
            if not self.state.is_surveyed:
                self._survey()
            while not self._is_good_enough():
                if self._is_direct_cheaper():
                    self._change(plan=None)
                if not any(self._sample(way, math.inf) for way in self._ways_by_need()):
                    break
                progress(self)

    @property
    def kept(self) -> tuple[float, float, float]:
        """The share of the shots that are kept, and its interval."""
        if not self.experiment.can_discard:
            return 1.0, 1.0, 1.0
        tally, quiet = self.state.tallies[KEPT], (1 - self._share) * self._quiet_kept
        drawn = tally.total / max(1, tally.shots)
        shares = drawn, *wilson_interval(round(tally.total), tally.shots)
        kept, low, high = (quiet + self._share * share for share in shares)
        return kept, low, high

    def kept_slopes(self) -> tuple[Any, Any]:
        """Their mean in a kept shot, and its variance."""
        if not self.experiment.can_discard:
            return self.experiment.faults.mean_slopes, 0.0
        tally = self.state.tallies[KEPT]
        return tally.slopes(self.kept[0] * tally.shots / self._share)

    def failures(self) -> Tally:
        """Their weights are in proportion to the shots that they stand for."""
        if self.state.plan is None:
            return self.state.tallies[DIRECT]
        return sum(self._parts()[0], Tally())

    def interval(self) -> tuple[float, float, float]:
        """The rate and its interval, which holds also when divided by the share of kept shots."""
        failures = self.failures()
        if not (self._share and self.experiment.table.num_observables):
            return (float(self._quiet_fails),) * 3
        if self.state.plan is None:
            ends = wilson_interval(round(failures.total), failures.shots)
            unit, rate = self._share, failures.total / max(1, failures.shots)
        else:
            _, unseen, unit = self._parts()
            rate, ends = failures.total, failures.gamma_interval(max(unseen))
        kept, least, most = self.kept
        factors = (most / kept, kept / least) if least else (1, 1)
        low, high = widened(rate, *ends, *factors)
        return min(1, unit * rate), min(1, unit * low), min(1, unit * high)

    def doubts(self) -> list[str]:
        (_, low, high), direct = self.interval(), self.state.tallies[DIRECT]
        if low == high:
            return []
        if self.state.plan is None and direct.total < _LEAST_FAILURES:
            return [f"only {direct.total:.0f} of {direct.shots:,} shots failed"]
        if high > _MAX_RATIO * low:
            return ["too few failures were found to narrow the interval"]
        if self.failures().count < _LEAST_FAILURES / 2:
            return ["a few failures carry the whole estimate"]
        expected = np.array([high, low]) / self._share * direct.shots
        too_many = direct.total and scipy.special.pdtrc(direct.total - 1, expected[0]) < 1e-3
        if too_many or scipy.special.pdtr(direct.total, expected[1]) < 1e-3:
            return [f"a direct sample disagrees: {direct.total:.0f} of {direct.shots:,} failed"]
        return []

    def _change(self, **changes: Any) -> None:
        """In one step, so that an interrupt leaves the state whole."""
        self.state = dataclasses.replace(self.state, **changes)

    def _survey(self) -> None:
        state, experiment, plan = self.state, self.experiment, None
        left, experiment.num_decodes = self._limit - state.num_decodes, 0
        is_rare = state.tallies[DIRECT].total < _LEAST_FAILURES and not self._quiet_fails
        try:
            if is_rare and left >= _LEAST_DECODES_TO_PLAN:
                plan, self.small_sets = survey(experiment, left / 2, self._rng(0, 0))
            self._change(plan=plan, is_surveyed=True)
        finally:
            self._change(num_decodes=state.num_decodes + experiment.num_decodes)

    def _parts(self) -> tuple[list[Tally], list[float], float]:
        """The importance samples, the weight of a failure that each has not seen, and a unit.

        In that unit, the weights are shares of all shots.
        """
        plan, experiment = self.state.plan, self.experiment
        assert plan
        planted = experiment.logicals.paths(experiment.noise(), plan.lone).total / plan.worth
        nonempty = -math.expm1(-experiment.noise(plan.scale).total_rate)
        tallies = self.state.tallies[PLANTED:KEPT]
        units = [planted, planted * bool(plan.steps), nonempty * plan.scale**-plan.size]
        weights = [u / max(1, tally.shots) for u, tally in zip(units, tallies, strict=True)]
        unseen = [*weights]
        unseen[1] *= plan.shots_of_a_walk * tallies[0].total / max(1, tallies[0].shots)
        # A sample that has not begun could hide any rate.
        unseen = [
            w if tally.shots else float(u > 0)
            for u, w, tally in zip(units, unseen, tallies, strict=True)
        ]
        unit = max(1e-300, *unseen)
        parts = [tally.times(w / unit) for w, tally in zip(weights, tallies, strict=True)]
        return parts, [weight / unit for weight in unseen], unit

    def _ways_by_need(self) -> list[int]:
        """First that which narrows the interval most for its cost."""
        if self.state.plan is None:
            return [DIRECT]
        (parts, unseen, _), costs = self._parts(), self.state.costs
        kept, least, most = self.kept
        variances = [(self.failures().total * (most - least) / (kept or most) / 4) ** 2]
        variances += [
            t.squares + 4 * max(t.heaviest, u) ** 2 for t, u in zip(parts, unseen, strict=True)
        ]
        ways = [way for way, variance in enumerate(variances) if variance]
        neglected = [way for way in ways if way and costs[way] <= _LEAST_SHARE * sum(costs)]
        ways.sort(key=lambda way: -variances[way] / (costs[way] or 1e-9))
        return [*sorted(neglected, key=costs.__getitem__), *ways]

    def _is_direct_cheaper(self) -> bool:
        """Whether it would have counted far more failures with what the others have spent."""
        state = self.state
        if state.plan is None or not state.tallies[DIRECT].shots:
            return False
        shots = sum(state.costs) / state.costs[DIRECT] * state.tallies[DIRECT].shots
        shots = min(shots, self._shots_in_time(DIRECT))
        if self._limit < math.inf:
            shots = min(shots, state.num_decodes, self._limit - state.num_decodes)
        failures = self.interval()[1] / self._share * shots
        return failures > max(_LEAST_FAILURES, self.failures().count)

    def _is_good_enough(self) -> bool:
        if min(self._limit, self.experiment.deadline) < math.inf:
            return False
        (rate, low, high), cost = self.interval(), sum(self.state.costs)
        if not rate:
            is_hopeless = self.state.plan is None or self.experiment.can_discard
            return cost > (_COST_OF_A_BOUND if is_hopeless else _GOOD_ENOUGH[-1][1])
        factor = math.inf if self.doubts() else max(high / rate, rate / low)
        return any(factor <= most and cost >= least for most, least in _GOOD_ENOUGH)

    def _sample(self, way: int, most: float) -> bool:
        """Runs a round of at most so many shots. False if the limits allow none."""
        state, plan = self.state, self.state.plan
        done, left = state.tallies[way].shots, self._limit - state.num_decodes
        cost = state.costs[way] / done if done else plan.costs[way - 1] if plan and way else 1.0
        least_job = _LEAST_JOB_FOR_FILES if self.experiment.is_slow_to_start else _LEAST_JOB
        wanted = np.clip(sum(state.costs) / 8, least_job, _JOBS * max(least_job, _MOST_JOB)) / cost
        if self.experiment.deadline < math.inf:  # Nothing is known of the time that a shot takes.
            wanted = min(wanted, 16 + done, self._shots_in_time(way))
        if plan and left < math.inf:  # Leave some for the other ways.
            wanted = min(wanted, max(left / 4, min(left, 256)))
        limit = left
        if way in (WALKED, THINNED) and left < math.inf:
            limit = max(left / 3, min(left, 256))
            wanted = min(wanted, limit / 4) if limit >= 2 * sampling.DECODES_OF_A_FAILURE else 0
        if plan and way == WALKED:  # Walks share their batches, and need room for every hop.
            least_job = max(least_job, _WALKS_OF_A_JOB * plan.shots_of_a_walk * cost)
            wanted = max(wanted, min(least_job / cost, plan.shots_of_a_walk + done))
            wanted = min(wanted, limit / 4) if limit > 16 * plan.steps else 0
        if (shots := int(min(math.ceil(wanted), most, left))) <= 0:
            return False

        count = int(np.clip(shots * cost / least_job, 1, min(shots, _JOBS)))
        sample = functools.partial(sampling.direct, nonempty=not self._quiet_fails)
        if plan and way != DIRECT:
            draw = sampling.planted, sampling.walked, sampling.thinned
            limit = int(min(limit, 1 << 40) / count)
            sample = functools.partial(draw[way - PLANTED], plan=plan, limit=limit)
        jobs = [
            functools.partial(_job, sample, (shots + i) // count, self._rng(state.num_jobs + i))
            for i in range(count)
        ]
        start, tallies, costs = time.time(), [*state.tallies], [*state.costs]
        decodes = state.num_decodes
        for found, more_decodes, more_cost in self._workers.run(jobs):
            for place, tally in zip((way, KEPT), found, strict=False):
                tallies[place] += tally
            decodes, costs[way] = decodes + more_decodes, costs[way] + more_cost
        self._speeds[way] = shots / max(time.time() - start, 1e-6)
        num_jobs = state.num_jobs + count
        self._change(tallies=(*tallies,), costs=(*costs,), num_jobs=num_jobs, num_decodes=decodes)
        return True

    def _shots_in_time(self, way: int) -> float:
        seconds = self.experiment.deadline - time.time()
        return max(1, self._speeds.get(way, math.inf) * max(seconds / 2, 0.01))
