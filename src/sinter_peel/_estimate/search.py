"""Spends decodes on one estimate: survey, then direct sampling, splitting or thinning."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from sinter_peel._core import FaultSets
from sinter_peel._estimate import planning, pooling, seeking, thinning
from sinter_peel._estimate.budget import Tallies
from sinter_peel._estimate.examples import MAX_EXAMPLES
from sinter_peel._estimate.experiment import Count, Experiment, Seed, Source
from sinter_peel._estimate.halves import Halves
from sinter_peel._estimate.planning import Survey
from sinter_peel._estimate.pooling import Interval
from sinter_peel._estimate.splitting import Replicate, Schedule, run_replicates
from sinter_peel._estimate.workers import Job, Workers

Result = TypeVar("Result")
Progress = Callable[[int, str], None]  # Takes the decodes so far, and what is being done.

_REPLICATES = 8
_MAX_DOUBLINGS = 6
_SHOTS_FOR_A_BOUND = 1 << 16
_SHOTS_FOR_DISCARDS = 1 << 15
_SETS_FROM_A_JOB = 256
# Splitting needs about this many moves for the precision that one direct failure adds.
_MOVES_PER_FAILURE = 6000
# With no limit given, stop at the first of these: the ratio of the interval's ends, and the
# least cost. So a cheap problem gets a narrow interval, and a dear one still ends.
_GOOD_ENOUGH = ((1.25, 0.0), (1.45, 2e6), (3.0, 5e7), (9.0, 1e8))
_MAX_COST = 9e8
# Splitting that costs more than this for its smallest replicates needs too long to be reliable.
_DEAR = 3e7
_HALVES_IN_A_ROUND, _JOBS_IN_A_ROUND, _COST_OF_A_JOB = 256, 8, 4e6


def _counted(job: Job[Result], experiment: Experiment) -> tuple[Result, int]:
    before = experiment.num_decodes
    return job(experiment), experiment.num_decodes - before


class Search:
    """Every job has its own seed, and no decision depends on which process ran it, or when."""

    def __init__(
        self, workers: Workers, seed: Seed, max_decodes: int | None, progress: Progress
    ) -> None:
        self._experiment, self._workers, self._progress = workers.experiment, workers, progress
        self._seed, self._max_decodes = seed, max_decodes
        self._move_cost = planning.move_cost(workers.experiment)
        self._cost = 0.0
        self._direct = Count(0, 0, 0, [])  # At the model's own noise.
        self._replicates: list[tuple[float, Replicate]] = []  # Each with its size.
        self._harvest: thinning.Harvest | None = None
        self._found: list[list[int]] = []
        self._least_rate = 0.0  # That of the shots which have one of those sets, and no more.
        self._is_quiet_discarded = False
        self._source = Source(nonempty=True)
        self.num_decodes = 0
        self.method = "direct"

    @property
    def failing_sets(self) -> list[list[int]]:
        split = [faults for _, replicate in self._replicates for faults in replicate.sets]
        thinned = self._harvest.sets if self._harvest else []
        return self._found + self._direct.sets + split + thinned

    @property
    def tallies(self) -> Tallies:
        if self._harvest:
            return self._harvest.tallies
        if self._replicates:
            parts = [each.tallies.as_one(np.array([size])) for size, each in self._replicates]
            return Tallies.joined(parts)
        return Tallies.of_sets(FaultSets(self._direct.sets), self._experiment.table.num_errors)

    @property
    def discarded(self) -> float:
        share = self._experiment.share_drawn(self._source, 1.0)
        drawn = self._direct.discards / max(1, self._direct.shots)
        return share * drawn + (1 - share) * self._is_quiet_discarded

    def run(self) -> Interval:
        experiment = self._experiment
        self._progress(0, "surveying")
        if experiment.table.num_observables == 0 and experiment.masks.detectors is None:
            return Interval(0.0, 0.0, 0.0)
        quiet = self._here(lambda _: experiment.outcomes(FaultSets([[]])), "surveying")
        quiet_fails, self._is_quiet_discarded = quiet[:, 0].tolist()
        self._found += [[]] * quiet_fails
        if not experiment.rates.any():
            return Interval(float(quiet_fails), float(quiet_fails), float(quiet_fails))
        self._source = Source(nonempty=not quiet_fails)
        if experiment.can_discard:
            self._add_shots(int(min(_SHOTS_FOR_DISCARDS, self._left / 20)), 0.0)
        if experiment.table.num_observables == 0:
            return Interval(0.0, 0.0, 0.0)
        survey = self._survey(self._source)
        is_direct = self._is_direct_cheaper(survey)
        if not is_direct:
            finds = self._seek()
            if self._are_chains_too_dear(survey) and (halves := Halves(experiment, finds)).total:
                return self._thin(survey, halves)
            source = self._source_for_weak_spots(survey, finds)
            if source and (heated := self._survey(source)).scales:
                survey, is_direct = heated, self._is_direct_cheaper(heated)
        if survey.scales:
            interval = None if is_direct else self._split(survey)
            return interval or self._sample(survey.chance)
        self._add_shots(_SHOTS_FOR_A_BOUND if self._max_decodes is None else int(self._left), 0.0)
        # Postselection can hide failures at any noise, but what it discards costs little to draw.
        while (
            self._max_decodes is None
            and self._found
            and not self._is_good_enough(self._direct_interval())
        ):
            if self._direct.shots - self._direct.discards >= _SHOTS_FOR_A_BOUND:
                break
            self._add_shots(self._direct.shots // 2, 0.0)
        interval = self._direct_interval()
        if interval.doubts:
            return interval.doubted("higher noise gave too few failures to start from")
        return interval

    @property
    def _left(self) -> float:
        return math.inf if self._max_decodes is None else self._max_decodes - self.num_decodes

    def _here(self, job: Job[Result], doing: str) -> Result:
        result, decodes = self._watched(functools.partial(_counted, job), doing)
        self.num_decodes += decodes
        return result

    def _watched(self, job: Job[Result], doing: str) -> Result:
        """Reports the progress of whatever the job decodes in this process."""
        experiment = self._experiment
        offset = self.num_decodes - experiment.num_decodes
        experiment.on_batch = lambda: self._progress(experiment.num_decodes + offset, doing)
        try:
            return job(experiment)
        finally:
            experiment.on_batch = lambda: None

    def _share_out(self, jobs: Sequence[Job[Result]]) -> list[Result]:
        def gather(_: Experiment) -> list[Result]:
            results = {}
            counted = [functools.partial(_counted, job) for job in jobs]
            for index, (result, decodes) in self._workers.run(counted):
                results[index] = result
                self.num_decodes += decodes
                self._progress(self.num_decodes, self.method)
            return [results[index] for index in range(len(jobs))]

        self._progress(self.num_decodes, self.method)
        return self._watched(gather, self.method)

    def _seek(self) -> seeking.Finds:
        seed, limit = self._seed.spawn(1)[0], self._left / 10
        finds = self._here(lambda e: seeking.seek(e, seed, limit), "seeking")
        self._found += finds.sets[:MAX_EXAMPLES]
        self._least_rate = finds.chances.sum() * math.exp(-self._experiment.rates.sum())
        return finds

    def _source_for_weak_spots(self, survey: Survey, finds: seeking.Finds) -> Source | None:
        seed, limit = self._seed.spawn(1)[0], self._left / 10
        heating = self._here(
            lambda e: seeking.heat_weak_spots(e, finds, survey, seed, limit), "seeking"
        )
        return None if heating is None else Source(self._source.nonempty, heating)

    def _survey(self, source: Source) -> Survey:
        seed, limit = self._seed.spawn(1)[0], self._left / 4
        return self._here(
            lambda e: planning.survey(e, source, seed, limit, self._move_cost), "surveying"
        )

    def _is_good_enough(self, interval: Interval, growth: float = 2) -> bool:
        return growth * self._cost > _MAX_COST or (
            not interval.doubts
            and any(interval.ratio <= ratio and self._cost >= cost for ratio, cost in _GOOD_ENOUGH)
        )

    def _is_direct_cheaper(self, survey: Survey) -> bool:
        """The survey is rough, so a close call is settled by a trial."""
        chance, move_cost = survey.chance, min(survey.move_costs(self._move_cost), default=1.0)
        cost = planning.shot_cost(chance, self._move_cost)
        shots_per_failure = min(_MOVES_PER_FAILURE * move_cost / cost, self._left / 50)
        if not 0.1 < chance * shots_per_failure < 10:
            return chance * shots_per_failure >= 10
        while self._direct.failures < 3 and self._direct.shots < 3.5 * shots_per_failure:
            self._add_shots(math.ceil(shots_per_failure), chance)
        return self._direct.failures >= max(3, self._direct.shots / shots_per_failure / 2)

    def _sample(self, chance: float) -> Interval:
        if self._max_decodes is not None:
            for rounds_left in range(8, 0, -1):
                self._add_shots(int(self._left // rounds_left), chance)
        while self._max_decodes is None and not self._is_good_enough(self._direct_interval()):
            self._add_shots(max(2048, self._direct.shots // 4), chance)
        return self._direct_interval()

    def _add_shots(self, shots: int, chance: float) -> None:
        parts = max(1, min(64, shots // (2048 * self._experiment.width)))
        jobs = [
            functools.partial(
                Experiment.sample,
                source=self._source,
                scale=1.0,
                shots=(shots + part) // parts,
                seed=seed,
                keep=_SETS_FROM_A_JOB,
            )
            for part, seed in enumerate(self._seed.spawn(parts))
        ]
        self._direct = sum(self._share_out(jobs), self._direct)
        self._cost += shots * planning.shot_cost(chance, self._move_cost)

    def _direct_interval(self) -> Interval:
        share = self._experiment.share_drawn(self._source, 1.0)
        return pooling.pool_shots(self._direct.failures, self._direct.shots, share)

    def _least_cost_of_splitting(self, survey: Survey) -> float:
        return _REPLICATES * planning.make_schedule(survey, 1.0, self._move_cost)[1]

    def _are_chains_too_dear(self, survey: Survey) -> bool:
        """And whether thinning can do without them. It needs failures to last among bystanders."""
        can_thin = self._experiment.can_hurry and not self._experiment.can_discard
        return can_thin and len(survey.scales) > 1 and self._least_cost_of_splitting(survey) > _DEAR

    def _thin(self, survey: Survey, halves: Halves) -> Interval:
        self.method = "thinning"
        scale, chance = planning.thinning_scale(survey)
        shot_cost = planning.shot_cost(chance, self._move_cost)
        self._harvest = harvest = thinning.Harvest(halves, scale, self._experiment.table.num_errors)
        # Under a limit, half of a round's decodes are kept for its failures, so the rounds shrink.
        while (limit := self._left / _JOBS_IN_A_ROUND) >= 2 * (1 + harvest.shots / 1024):
            shots = int(min(_COST_OF_A_JOB / shot_cost, limit / 2))
            jobs = harvest.jobs(
                self._source, shots, 0.9 * limit, self._seed.spawn(_JOBS_IN_A_ROUND)
            )
            for families in self._share_out(jobs):
                harvest.add_thinned(families, shots)
            count = int(min(_HALVES_IN_A_ROUND, limit * 0.8))
            sample = functools.partial(halves.sample, shots=count, seed=self._seed.spawn(1)[0])
            harvest.add_halves(*self._here(sample, self.method), count)
            self._cost += len(jobs) * shots * shot_cost
            if self._max_decodes is None and self._is_good_enough(harvest.interval, growth=1.5):
                break
        return self._checked(harvest.interval)

    def _split(self, survey: Survey) -> Interval | None:
        """Runs rounds of replicates, each doubling the effort. None if the limit is too low."""
        rounds = [(_REPLICATES, 1.0)]
        rounds += [(_REPLICATES, 2.0**n) for n in range(_MAX_DOUBLINGS)]
        move_cost = self._move_cost
        if self._max_decodes is not None:
            # A limit counts every decode alike, so cheap ones must not crowd out the moves.
            move_cost = min(move_cost, max(2.0, self._left / 200_000))
            counts = 2 * _REPLICATES, _REPLICATES
            rounds = [
                (n, size) for n in counts if (size := self._largest_size(survey, move_cost, n))
            ]
            if not (rounds := rounds[:1]):
                return None
        else:
            # Small replicates of a hard problem are so skewed that they would only waste the time.
            if (least_cost := self._least_cost_of_splitting(survey)) > _MAX_COST / 6:
                rounds = [(_REPLICATES, max(1.0, _MAX_COST / least_cost))]
        self.method = "splitting"
        for count, size in rounds:
            schedule, cost = planning.make_schedule(survey, size, move_cost)
            replicates = self._run_replicates(schedule, count)
            self._replicates += [(size, replicate) for replicate in replicates]
            self._cost += count * cost
            sizes, all_replicates = zip(*self._replicates, strict=True)
            interval = self._checked(pooling.pool_replicates(all_replicates, sizes))
            if self._is_good_enough(interval):
                break
            survey = self._revised(survey, schedule, replicates)
        return interval

    def _run_replicates(self, schedule: Schedule, count: int) -> list[Replicate]:
        seeds = self._seed.spawn(count)
        # An executor may have a worker for each, but a decoder that rebuilds needs full batches.
        workers = self._workers.count
        size = math.ceil(count / workers) if workers else min(4, self._experiment.width)
        jobs = [
            functools.partial(run_replicates, schedule=schedule, seeds=seeds[i : i + size])
            for i in range(0, count, size)
        ]
        return [replicate for group in self._share_out(jobs) for replicate in group]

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
        failures, shots = self._direct.failures, self._direct.shots
        if pooling.contradicts(failures, shots, interval.low / share, interval.high / share):
            return interval.doubted(f"a direct sample disagrees: {failures} of {shots:,} failed")
        if self._least_rate > 2 * interval.high:
            return interval.doubted(f"small failing sets alone give {self._least_rate:.1e}")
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
