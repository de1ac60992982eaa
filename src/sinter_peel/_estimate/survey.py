"""Looks at a problem cheaply, and makes the plan of its importance samples."""

import math
from dataclasses import replace

import numpy as np

from sinter_peel._core import FaultSets
from sinter_peel._estimate.experiment import SATURATED, Experiment, Rng, core_seed
from sinter_peel._estimate.sampling import DECODES_OF_A_FAILURE, Plan, shrink
from sinter_peel._model.faults import Floats

_SHOTS, _FAILURES, _PLANTED_SHOTS, _LONE_BATCH = 256, 6, 512, 1024
_STRIDE_UP, _STRIDE_DOWN = 1.6, 1.25
# Smaller sets than all but this share are a weak spot, which is known and has no like elsewhere.
_WEAK_SHARE = 1 / 100
# Failures grow faster than their smallest sets do, since larger ones join them.
_GROWTH = 2.5
_COST_OF_A_LOOK = 5e4
_STEPS_OF_A_FAULT, _MOST_STEPS, _FAILURES_OF_A_WALK, _LEAST_HOPS = 32, 1024, 4, 256
_MOST_WEIGHT = 2048  # Of a planted failure, over that of a mean planted shot.
_MARGIN = 4  # A short trial seldom meets the failures of the least worth, which weigh the most.


def survey(experiment: Experiment, limit: float, rng: Rng) -> tuple[Plan | None, list[list[int]]]:
    """The plan, unless nothing fails, and small failing sets. It decodes at most `limit` times."""
    last_decode = experiment.num_decodes + min(limit, 1 << 40)

    def share(part: int, most: int) -> int:
        return int(min(most, (last_decode - experiment.num_decodes) / part))

    lone = _lone_faults(experiment, share(4, 1 << 30))
    top, noisy, chance = _climb(
        experiment, share(24, _SHOTS), experiment.num_decodes + share(2, 1 << 30), rng
    )
    loud = experiment.noise(top)

    # Bare halves of the logical errors that rule at high noise show how few faults can fail.
    paths = experiment.logicals.paths(loud, lone)
    bare, weights = FaultSets([]), np.zeros(0)
    if paths.total:
        bare = paths.plant(FaultSets([[]] * share(3, _PLANTED_SHOTS)), core_seed(rng))
        bare = bare.take(np.flatnonzero(experiment.fails(bare)))
        weights = paths.total / paths.worth(bare)
    before = experiment.cost
    cores = shrink(experiment, noisy[:2], share(3, 1 << 30), is_hasty=True)
    failure_cost = (experiment.cost - before) / max(1, len(cores))
    if not (sets := bare.tolist() or cores):
        return None, [[fault] for fault in lone]
    depths = np.log(loud.rates.clip(1e-300) / experiment.faults.rates.clip(1e-300))
    sizes = np.array([depths[faults].sum() for faults in sets]) / math.log(top)
    size = _quantile(sizes, weights) if len(bare) else float(sizes.min())

    failure_cost = max(failure_cost, DECODES_OF_A_FAILURE)
    shots = share(16, 8 * _SHOTS)
    scale, noisy_cost = _descend(experiment, top, chance, failure_cost, size, shots, rng)
    plan = _with_planting(
        experiment, Plan(scale, size, lone, [1, 1, noisy_cost]), share(1, _PLANTED_SHOTS), rng
    )
    if plan.steps and limit > _LEAST_HOPS * plan.steps and not experiment.is_slow_to_start:
        plan = replace(plan, size=size + 1)  # Walks reach those that are as small as the known.
    else:
        plan = replace(plan, steps=0)
    return plan, [[fault] for fault in lone] + bare.tolist()


def _with_planting(experiment: Experiment, plan: Plan, shots: int, rng: Rng) -> Plan:
    """Fits the plan to a trial of the planted sample."""
    noise, before = experiment.noise(), experiment.cost
    paths = experiment.logicals.paths(noise, plan.lone)
    if not (paths.total and shots):
        return plan
    trial = paths.plant(noise.draw(shots, core_seed(rng)), core_seed(rng))
    worths = paths.worth(trial.take(np.flatnonzero(experiment.fails(trial))))
    cost, noisy_cost = (experiment.cost - before) / shots, plan.costs[-1]
    if not len(worths):
        return replace(plan, costs=[cost, cost, noisy_cost])
    steps = int(min(_STEPS_OF_A_FAULT * (plan.size + noise.total_rate + 1), _MOST_STEPS))
    shots_of_a_walk = _FAILURES_OF_A_WALK * shots / len(worths)
    # Planting takes all the usual failures, unless that makes one weigh too much.
    least_worth = float(shots / _MOST_WEIGHT / np.sum(1 / worths))
    worth = max(_quantile(worths, 1 / worths) / _MARGIN, least_worth)
    costs = [cost, cost * (1 + steps / shots_of_a_walk), noisy_cost]
    return replace(plan, worth=worth, steps=steps, shots_of_a_walk=shots_of_a_walk, costs=costs)


def _quantile(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    is_past = np.cumsum(weights[order]) >= _WEAK_SHARE * weights.sum()
    return float(values[order[np.argmax(is_past)]])


def _lone_faults(experiment: Experiment, limit: int) -> list[int]:
    """Those that fail alone. No logical error of a basis need hold them."""
    kinds, rates = experiment.table.kinds(), experiment.faults.rates
    possible = np.flatnonzero(rates)
    firsts = possible[np.unique(kinds[possible], return_index=True)[1]]
    # Those that flip an observable are likelier to fail, if not all can be tried.
    flips = np.diff(experiment.table.observable_starts)[firsts] > 0
    firsts, failing = firsts[np.lexsort([-rates[firsts], ~flips])][:limit], []
    for part in np.array_split(firsts, 1 + len(firsts) // _LONE_BATCH):
        failing += [*part[experiment.fails(FaultSets(np.arange(len(part) + 1), part))]]
    lone: list[int] = possible[np.isin(kinds[possible], kinds[failing])].tolist()
    return lone


def _climb(
    experiment: Experiment, shots: int, last_decode: float, rng: Rng
) -> tuple[float, list[list[int]], float]:
    """Raises the noise until failures are common. Returns its scale, those, and their chance."""
    rates, scale = experiment.faults.rates, 1.0
    movable = rates[(rates > 0) & (rates < SATURATED)]
    while True:
        # Where shots hardly ever have two faults, there is little to miss by a long stride.
        scale *= max(_STRIDE_UP, 0.02 / (scale * movable.sum() or 1))
        failures: list[list[int]] = []
        tried = 0
        while len(failures) < _FAILURES and tried < shots:
            count = min(16 + tried, shots - tried)
            sets = experiment.noise(scale).draw(count, core_seed(rng), nonempty=True)
            failures += sets.take(np.flatnonzero(experiment.misleads(sets))).tolist()
            tried += count
        # Past this many faults in a shot, every detector is as random as it can be.
        is_random = experiment.noise(scale).total_rate > 64 + 4 * experiment.table.num_detectors
        is_last = is_random or scale * movable.min(initial=1) > SATURATED
        if len(failures) >= _FAILURES or is_last or experiment.num_decodes + shots > last_decode:
            return scale, failures, len(failures) / max(1, tried)


def _descend(
    experiment: Experiment,
    top: float,
    chance: float,
    failure_cost: float,
    size: float,
    limit: int,
    rng: Rng,
) -> tuple[float, float]:
    """The scale that shows the most small failing sets for its cost, and that cost for a shot."""
    best = 0.0, top, 1 + chance * failure_cost
    for scale in (top / _STRIDE_DOWN ** np.arange(1, 9)).tolist():
        noise, before, shots, failures = experiment.noise(scale), experiment.cost, 0, 0
        while scale > 1 and experiment.cost - before < _COST_OF_A_LOOK and shots < limit:
            count = min(16 + shots, limit - shots)
            failures += experiment.misleads(noise.draw(count, core_seed(rng), nonempty=True)).sum()
            shots += count
        if not shots:
            break
        # The step down is expected to divide the chance by so much, and counts as one failure.
        chance = (failures + 1) / (shots + _STRIDE_DOWN ** (_GROWTH * size) / (chance or 1e-9))
        cost = float((experiment.cost - before) / shots + chance * failure_cost)
        merit = (scale / top) ** (size + 1) / -math.expm1(-noise.total_rate) / cost
        if merit < best[0] / 2:
            break
        best = max(best, (merit, scale, cost))
    return best[1:]
