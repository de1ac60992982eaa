"""Spends a budget of decodes on one estimate: survey, then direct sampling or splitting."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from sinter_peel._core import FaultSets
from sinter_peel._study import planning, pooling
from sinter_peel._study.examples import MAX_EXAMPLES
from sinter_peel._study.experiment import Experiment, Seed, Source
from sinter_peel._study.planning import Survey
from sinter_peel._study.pooling import Interval
from sinter_peel._study.splitting import Replicate, Schedule, run_replicate
from sinter_peel._study.workers import Job, Workers

Result = TypeVar("Result")
Progress = Callable[[int, str], None]  # Takes the decodes so far, and what is being done.

_REPLICATES = 8
_MAX_DOUBLINGS = 6
_SHOTS_FOR_A_BOUND = 1 << 16
# Splitting needs about this many moves for the precision that one direct failure adds.
_MOVES_PER_FAILURE = 6000
# With no budget given, stop at the first of these: the ratio of the interval's ends, and the
# least cost. So a cheap problem gets a narrow interval, and a dear one still ends.
_GOOD_ENOUGH = ((1.25, 0.0), (1.45, 2e6), (3.0, 5e7), (9.0, 1e8))
_MAX_COST = 9e8


class Search:
    """Every job has its own seed, and no decision depends on which process ran it, or when."""

    def __init__(
        self, workers: Workers, seed: Seed, budget: int | None, progress: Progress
    ) -> None:
        self._experiment, self._workers, self._progress = workers.experiment, workers, progress
        self._seed, self._budget = seed, budget
        self._move_cost = planning.move_cost(workers.experiment)
        self._cost = 0.0
        self._shots = self._failures = 0  # Direct, at the model's own noise.
        self.num_decodes = 0
        self.method = "direct"
        self.failing_sets: list[list[int]] = []

    def run(self) -> Interval:
        experiment = self._experiment
        self._progress(0, "surveying")
        if experiment.table.num_observables == 0:
            return Interval(0.0, 0.0, 0.0)
        quiet_fails = bool(self._here(lambda _: experiment.fails(FaultSets([[]]))[0]))
        self.failing_sets += [[]] * quiet_fails
        if experiment.noise().total_rate == 0:
            return Interval(float(quiet_fails), float(quiet_fails), float(quiet_fails))
        self._source = Source(nonempty=not quiet_fails)
        survey = self._survey(self._source)
        chance = survey.chances[-1] if survey.chances else 0.0
        if self._is_direct_cheaper(chance, min(survey.move_costs(self._move_cost), default=1.0)):
            return self._sample(chance)
        if experiment.table.num_faults <= self._left / 4 and not quiet_fails:
            lone_faults = self._here(planning.find_lone_faults)
            if lone_faults:
                self.failing_sets += [[fault] for fault in lone_faults[:MAX_EXAMPLES]]
                survey = self._survey(Source(True, lone_faults))
        if survey.scales or survey.source.silenced:
            return self._split(survey) or self._sample(chance)
        self._add_shots(_SHOTS_FOR_A_BOUND if self._budget is None else int(self._left), chance)
        interval = self._direct_interval()
        if interval.doubts:
            return interval.doubted("higher noise gave too few failures to start from")
        return interval

    @property
    def _left(self) -> float:
        return math.inf if self._budget is None else self._budget - self.num_decodes

    def _here(self, job: Job[Result]) -> Result:
        before = self._experiment.num_decodes
        result = job(self._experiment)
        self.num_decodes += self._experiment.num_decodes - before
        return result

    def _share_out(
        self, jobs: Sequence[Job[Result]], decodes: Callable[[Result], int]
    ) -> list[Result]:
        results = {}
        self._progress(self.num_decodes, self.method)
        for index, result in self._workers.run(jobs):
            results[index] = result
            self.num_decodes += decodes(result)
            self._progress(self.num_decodes, self.method)
        return [results[index] for index in range(len(jobs))]

    def _survey(self, source: Source) -> Survey:
        seed, limit = self._seed.spawn(1)[0], self._left / 4
        return self._here(lambda e: planning.survey(e, source, seed, limit, self._move_cost))

    def _is_good_enough(self, interval: Interval) -> bool:
        return 2 * self._cost > _MAX_COST or (
            not interval.doubts
            and any(interval.ratio <= ratio and self._cost >= cost for ratio, cost in _GOOD_ENOUGH)
        )

    def _is_direct_cheaper(self, chance: float, move_cost: float) -> bool:
        """The survey is rough, so a close call is settled by a trial."""
        cost = planning.shot_cost(chance, self._move_cost)
        shots_per_failure = min(_MOVES_PER_FAILURE * move_cost / cost, self._left / 50)
        if not 0.1 < chance * shots_per_failure < 10:
            return chance * shots_per_failure >= 10
        for _ in range(4):
            self._add_shots(int(shots_per_failure), chance)
            if self._failures >= 3:
                return True
        return False

    def _sample(self, chance: float) -> Interval:
        if self._budget is not None:
            for rounds_left in range(8, 0, -1):
                self._add_shots(int(self._left // rounds_left), chance)
        while self._budget is None and not self._is_good_enough(self._direct_interval()):
            self._add_shots(max(2048, self._shots // 4), chance)
        return self._direct_interval()

    def _add_shots(self, shots: int, chance: float) -> None:
        parts = max(1, min(64, shots // 2048))
        jobs = [
            functools.partial(
                Experiment.sample,
                source=self._source,
                scale=1.0,
                shots=(shots + part) // parts,
                seed=seed,
                keep=MAX_EXAMPLES,
            )
            for part, seed in enumerate(self._seed.spawn(parts))
        ]
        for count in self._share_out(jobs, lambda count: count.shots):
            self._shots += count.shots
            self._failures += count.failures
            self.failing_sets += count.sets
        self._cost += shots * planning.shot_cost(chance, self._move_cost)

    def _direct_interval(self) -> Interval:
        share = self._experiment.share_drawn(self._source, 1.0)
        return pooling.pool_shots(self._failures, self._shots, share)

    def _split(self, survey: Survey) -> Interval | None:
        """Runs rounds of replicates, each doubling the effort. None if the budget is too small."""
        rounds = [(_REPLICATES, 1.0)]
        rounds += [(_REPLICATES, 2.0**n) for n in range(_MAX_DOUBLINGS)]
        move_cost = self._move_cost
        if self._budget is not None:
            # A budget counts every decode alike, so cheap ones must not crowd out the moves.
            move_cost = min(move_cost, max(2.0, self._left / 200_000))
            counts = 2 * _REPLICATES, _REPLICATES
            rounds = [
                (n, size) for n in counts if (size := self._largest_size(survey, move_cost, n))
            ]
            if not (rounds := rounds[:1]):
                return None
        else:
            # Small replicates of a hard problem are so skewed that they would only waste the time.
            least_cost = _REPLICATES * planning.make_schedule(survey, 1.0, move_cost)[1]
            if least_cost > _MAX_COST / 6:
                rounds = [(_REPLICATES, max(1.0, _MAX_COST / least_cost))]
        self.method = "splitting"
        done: list[tuple[float, Schedule, Replicate]] = []
        for count, size in rounds:
            schedule, cost = planning.make_schedule(survey, size, move_cost)
            jobs = [
                functools.partial(run_replicate, schedule=schedule, seed=seed)
                for seed in self._seed.spawn(count)
            ]
            replicates = self._share_out(jobs, lambda replicate: replicate.num_decodes)
            done += [(size, schedule, replicate) for replicate in replicates]
            self._cost += count * cost
            interval = pooling.pool_replicates([d[2] for d in done], [d[0] for d in done])
            interval = self._checked(interval)
            if self._is_good_enough(interval):
                break
            survey = self._revised(survey, schedule, replicates)
        self.failing_sets += [faults for *_, replicate in done for faults in replicate.sets]
        return interval

    def _largest_size(self, survey: Survey, move_cost: float, count: int) -> float:
        size = self._left / 256
        while size > 0.05:
            schedule, _ = planning.make_schedule(survey, size, move_cost)
            if count * schedule.max_decodes <= self._left:
                return size
            size *= 0.95
        return 0.0

    def _checked(self, interval: Interval) -> Interval:
        share = self._experiment.share_drawn(self._source, 1.0)
        failures, shots = self._failures, self._shots
        if pooling.contradicts(failures, shots, interval.low / share, interval.high / share):
            return interval.doubted(f"a direct sample disagrees: {failures} of {shots:,} failed")
        return interval

    def _revised(self, survey: Survey, schedule: Schedule, replicates: list[Replicate]) -> Survey:
        """The survey, with the better rates that a round has found."""
        chances = dict(zip(survey.scales, survey.chances, strict=True))
        for j, level in enumerate(schedule.levels):
            rate = sum(replicate.level_rates[j] for replicate in replicates) / len(replicates)
            if rate > 0:
                chances[level.scale] = rate / self._experiment.share_drawn(
                    survey.source, level.scale
                )
        return dataclasses.replace(survey, chances=list(chances.values()))
