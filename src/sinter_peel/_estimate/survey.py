"""Looks at a problem cheaply, and makes the plan of its importance samples."""

import math

import numpy as np

from sinter_peel._core import FaultSets
from sinter_peel._estimate.experiment import SATURATED, Experiment, Rng, core_seed
from sinter_peel._estimate.faults import Floats
from sinter_peel._estimate.sampling import DECODES_OF_A_FAILURE, Plan, shrink

_SHOTS, _FAILURES, _PLANTED_SHOTS, _LONE_BATCH = 256, 6, 512, 1024
_STRIDE_UP, _STRIDE_DOWN = 1.6, 1.25
# Smaller sets than all but this share are a weak spot, which is known and has no like elsewhere.
_WEAK_SHARE = 1 / 100
# Failures grow faster than their smallest sets do, since larger ones join them.
_GROWTH = 1.5


def survey(experiment: Experiment, limit: float, rng: Rng) -> tuple[Plan | None, list[list[int]]]:
    """The plan, unless nothing fails, and small failing sets. It decodes at most `limit` times."""
    last_decode = experiment.num_decodes + min(limit, 1 << 40)

    def share(part: int, most: int) -> int:
        return int(min(most, (last_decode - experiment.num_decodes) / part))

    lone = _lone_faults(experiment, share(4, 1 << 30))
    top, noisy, chance = _climb(experiment, share(24, _SHOTS), experiment.num_decodes + share(2, 1 << 30), rng)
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
    shots = share(16, _SHOTS)
    scale, noisy_cost = _descend(experiment, top, chance * failure_cost, size, shots, rng)
    worth, planted_cost = 1.0, math.inf
    paths = experiment.logicals.paths(experiment.noise(), lone)
    if paths.total and (shots := share(1, _PLANTED_SHOTS)):
        cost = experiment.cost
        trial = paths.plant(experiment.noise().draw(shots, core_seed(rng)), core_seed(rng))
        worths = paths.worth(trial.take(np.flatnonzero(experiment.fails(trial))))
        planted_cost = (experiment.cost - cost) / shots
        # At this worth a failure weighs as much in either sample, if they cost the same.
        even = paths.total * scale**size * planted_cost / noisy_cost
        worth = min(even, max(1, _quantile(worths, 1 / worths) if len(worths) else 1))
    plan = Plan(scale, size, worth, lone, [planted_cost, noisy_cost])
    return plan, [[fault] for fault in lone] + bare.tolist()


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
        failures, tried = [], 0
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
    experiment: Experiment, top: float, top_cost: float, size: float, shots: int, rng: Rng
) -> tuple[float, float]:
    """The scale that shows the most small failing sets for its cost, and that cost for a shot.

    Args:
        top_cost: What thinning the failures adds to a shot at the scale `top`.
    """
    best = 0.0, top, 1 + top_cost
    for scale in (top / _STRIDE_DOWN ** np.arange(8)).tolist():
        if scale < _STRIDE_DOWN:
            break
        noise, before = experiment.noise(scale), experiment.cost
        experiment.misleads(noise.draw(shots, core_seed(rng), nonempty=True))
        cost = (experiment.cost - before + 1) / max(1, shots)
        cost += top_cost * (scale / top) ** (_GROWTH * size)
        merit = (scale / top) ** size / -math.expm1(-noise.total_rate) / cost
        if merit < best[0] * 0.7:
            break
        best = max(best, (merit, scale, cost))
    return best[1:]
