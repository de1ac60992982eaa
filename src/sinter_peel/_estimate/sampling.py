"""The ways to draw failures at the model's own noise. Each job decodes at most `limit` times.

Beside direct sampling, three importance samples divide the failures between them. A shot belongs to
the planted sample as far as known logical errors run through it. Failing that, it belongs to the
walked one as far as random changes lead from it to such a shot, and otherwise to the thinned one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sinter_peel._core import Chains, FaultSets, Noise
from sinter_peel._estimate.experiment import Experiment, Rng, core_seed
from sinter_peel._estimate.tallies import Tally
from sinter_peel._model import tables
from sinter_peel._model.faults import Floats, Indices

# A failure's core is what shrinking leaves of it. Another may use the faults that touch that one.
_KEEP_CORE, _KEEP_NEIGHBOUR = 0.85, 0.45
_LEAST_TRIALS, _MOST_TRIALS = 2, 128
_SETS_OF_A_FAILURE, _MOST_RETURNS, _LEAST_WEIGHT = 2, 32, 0.005
_HOPS = 32
DECODES_OF_A_FAILURE = 64  # Roughly.
_COST_OF_A_LIST = 10  # A set that Python puts together.


@dataclass(frozen=True)
class Plan:
    """
    Attributes:
        scale: Of the noise at which failures are sampled for thinning.
        size: The faults of the smallest failure that only thinning is expected to find.
        worth: From this worth of its logical errors up, a shot belongs to the planted sample alone.
        lone: The faults that fail alone.
        steps: The changes that a walk tries in a hop, or 0 for no walks.
        shots_of_a_walk: The planted shots that are drawn for each.
        costs: Of a shot of each importance sample, roughly.
    """

    scale: float
    size: float
    lone: list[int]
    costs: list[float]
    worth: float = 1
    steps: int = 0
    shots_of_a_walk: float = 1


def direct(experiment: Experiment, shots: int, rng: Rng, nonempty: bool) -> list[Tally]:
    """The failures, and the kept shots."""
    failures = kept = Tally()
    for sets in experiment.batches(shots, rng, 1, nonempty=nonempty):
        fails, is_kept = experiment.outcomes(sets)
        failures += Tally.of(experiment, len(sets), sets.take(np.flatnonzero(fails)), rng)
        if experiment.can_discard:
            kept += Tally.of(experiment, len(sets), sets.take(np.flatnonzero(is_kept)), rng)
    return [failures, kept]


def planted(experiment: Experiment, shots: int, rng: Rng, plan: Plan, limit: int) -> list[Tally]:
    """A weight of 1 stands for `paths.total / plan.worth` of the shots."""
    sets, weights = _planted_failures(experiment, shots, rng, plan)
    return [Tally.of(experiment, shots, sets, rng, weights)]


def walked(experiment: Experiment, shots: int, rng: Rng, plan: Plan, limit: int) -> list[Tally]:
    """The failures to which planted ones lead, in the same unit.

    A walk is as likely as its reverse. So the walks that leave the planted failures, for as long as
    they stay away, sample just those others from which a walk would get there.
    """
    last_decode = experiment.num_decodes + limit
    sets, weights = _planted_failures(experiment, shots, rng, plan)
    chosen, weights = _fewer(weights, weights.sum() * plan.shots_of_a_walk / shots, rng)
    met, met_weights, events = FaultSets([]), np.zeros(0), np.zeros(0, int)
    for hop in _hops(experiment, sets.take(chosen), weights, plan, last_decode, rng):
        met, met_weights = met.followed_by(hop[0]), np.append(met_weights, hop[1])
        events = np.append(events, hop[2])
    return [Tally.of(experiment, shots, met, rng, met_weights, events)]


def thinned(experiment: Experiment, shots: int, rng: Rng, plan: Plan, limit: int) -> list[Tally]:
    """A weight of 1 stands for `plan.scale ** -plan.size` of the loud shots that have a fault.

    A shot at s times the noise, of whose faults each is kept with chance 1 / s, is a shot at the
    model's own noise. Here the faults that cause a failure are kept far more often than that.
    """
    last_decode = experiment.num_decodes + limit
    own, high = experiment.noise(), experiment.noise(plan.scale)
    failures: list[list[int]] = []
    for sets in experiment.batches(shots, rng, plan.scale, nonempty=True):
        failures += sets.take(np.flatnonzero(experiment.misleads(sets))).tolist()
    if not failures:
        return [Tally(shots)]
    left = last_decode - experiment.num_decodes
    followed = failures[: max(1, left // DECODES_OF_A_FAILURE)]
    factor = len(failures) / len(followed) * plan.scale**plan.size

    cores = shrink(experiment, followed, left // 2, is_hasty=True)
    most = (last_decode - experiment.num_decodes) // (2 * len(followed))
    loud = FaultSets(followed)
    sets, weights, events = _subsets(experiment, loud, FaultSets(cores), plan, max(1, most), rng)
    weights *= factor * _unplanted(experiment, sets, plan)
    # Only those that weigh about as much as an unseen failure would are worth what follows.
    chosen, weights = _fewer(weights, _LEAST_WEIGHT, rng)
    is_failing = experiment.fails(sets.take(chosen))
    chosen, weights = chosen[is_failing], weights[is_failing]
    least = np.bincount(events[chosen], weights)[events[chosen]] / _SETS_OF_A_FAILURE
    fewer, weights = _fewer(weights, least.clip(_LEAST_WEIGHT * 10), rng)

    sets, bystanders = sets.take(chosen[fewer]), Noise(experiment.table, high.rates - own.rates)
    weights *= _tries_to_return(experiment, sets, bystanders, last_decode, rng)
    for _, left_over, walkers in _hops(experiment, sets, weights, plan, last_decode, rng):
        weights = np.bincount(walkers, left_over, len(sets)).astype(float)
    return [Tally.of(experiment, shots, sets, rng, weights, events[chosen[fewer]])]


def _planted_failures(
    experiment: Experiment, shots: int, rng: Rng, plan: Plan
) -> tuple[FaultSets, Floats]:
    paths, failing = experiment.logicals.paths(experiment.noise(), plan.lone), FaultSets([])
    for bystanders in experiment.batches(shots, rng, 1, nonempty=False):
        sets = paths.plant(bystanders, core_seed(rng))
        failing = failing.followed_by(sets.take(np.flatnonzero(experiment.fails(sets))))
    return failing, 1 / np.maximum(1, paths.worth(failing) / plan.worth)


def _unplanted(experiment: Experiment, sets: FaultSets, plan: Plan) -> Floats:
    """The share of each set that the planted sample leaves to the others."""
    paths = experiment.logicals.paths(experiment.noise(), plan.lone)
    return (1 - paths.worth(sets) / plan.worth).clip(0)


def _hops(
    experiment: Experiment, sets: FaultSets, weights: Floats, plan: Plan, last_decode: int, rng: Rng
) -> Iterator[tuple[FaultSets, Floats, Indices]]:
    """Walks among the failures. After each hop, yields the sets, weights and numbers of the walks
    that have stayed away from the planted ones."""
    chains = Chains(experiment.moves, plan.steps, core_seed(rng))
    walkers = np.arange(len(sets))
    for _ in range(_HOPS if plan.steps else 0):
        most = (last_decode - experiment.num_decodes) // plan.steps
        if most <= 0 or not len(sets):
            return
        if len(sets) > most:
            chosen = rng.choice(len(sets), most, p=weights / weights.sum())
            sets, walkers = sets.take(chosen), walkers[chosen]
            weights = np.full(most, weights.sum() / most)
        chains.start(sets)
        while len(asked := chains.advance()):
            chains.answer(experiment.fails(asked))
        sets = chains.sets()
        stays = np.flatnonzero(rng.random(len(sets)) < _unplanted(experiment, sets, plan))
        sets, weights, walkers = sets.take(stays), weights[stays], walkers[stays]
        yield sets, weights, walkers


def shrink(
    experiment: Experiment, sets: list[list[int]], limit: int, *, is_hasty: bool = False
) -> list[list[int]]:
    """Drops faults from the sets while they still fail, in at most `limit` decodes."""
    kept, judge = list(sets), experiment.misleads if is_hasty else experiment.fails
    # Each set tries to drop one run of its faults after another, and then shorter runs.
    runs = [max(1, len(faults) // 8) for faults in kept]
    places, misses = [0] * len(kept), [0] * len(kept)
    while active := [i for i, faults in enumerate(kept) if misses[i] < len(faults)][:limit]:
        limit -= len(active)
        experiment.cost += _COST_OF_A_LIST * len(active)
        trials = [kept[i][: places[i]] + kept[i][places[i] + runs[i] :] for i in active]
        for i, trial, fails in zip(active, trials, judge(FaultSets(trials)), strict=True):
            if fails:
                kept[i], misses[i] = trial, 0
            else:
                places[i] += runs[i]
                misses[i] += runs[i] == 1
            if places[i] >= len(kept[i]):
                places[i], runs[i] = 0, max(1, runs[i] // 2)
    return kept


def _subsets(
    experiment: Experiment, failures: FaultSets, cores: FaultSets, plan: Plan, most: int, rng: Rng
) -> tuple[FaultSets, Floats, Indices]:
    """Random subsets, weighed as if the noise had been thinned, and the failures they are from."""
    faults, owners, starts = failures.faults(), *_owners(failures)
    shares = experiment.noise().rates[faults] / experiment.noise(plan.scale).rates[faults]
    fired, in_cores = tables.check_matrix(experiment.table).T, experiment.counts(cores)
    is_near = tables.are_filled((in_cores @ fired)[owners].multiply(fired[faults]))
    in_core = np.asarray(in_cores[owners, faults]).ravel() > 0
    chances = np.where(in_core, _KEEP_CORE, _KEEP_NEIGHBOUR * is_near).clip(shares)
    # A core's weight falls by the scale with each fault, and its trials by the root of that.
    wanted = _MOST_TRIALS * plan.scale ** (np.minimum(0, plan.size - 1.0 - cores.sizes()) / 2)
    trials = wanted.clip(_LEAST_TRIALS).clip(0, most).astype(int)

    events = np.repeat(np.arange(len(failures)), trials)
    rows, firsts = _owners(failures.take(events))
    places = np.arange(len(rows)) + (starts[events] - firsts)[rows]
    is_kept = rng.random(len(rows)) < chances[places]
    true, drawn = (np.where(is_kept, p[places], 1 - p[places]) for p in (shares, chances))
    weights = np.multiply.reduceat(true / drawn, firsts) / trials[events]
    # Equal subsets of a failure have equal sums of random numbers, and are decoded once.
    keys = np.bincount(rows, rng.random(len(faults))[places] * (1 + is_kept))
    _, chosen, repeats = np.unique(keys, return_index=True, return_counts=True)
    ends = np.cumsum(np.bincount(rows[is_kept], minlength=len(events)))
    experiment.cost += len(rows) / 10
    subsets = FaultSets(np.append(0, ends), faults[places[is_kept]])
    return subsets.take(chosen), weights[chosen] * repeats, events[chosen]


def _owners(sets: FaultSets) -> tuple[Indices, Indices]:
    """The set of each fault, and where each set starts."""
    sizes = sets.sizes().astype(int)
    return np.repeat(np.arange(len(sets)), sizes), np.cumsum(sizes) - sizes


def _fewer(weights: Floats, least: float | Floats, rng: Rng) -> tuple[Indices, Floats]:
    """Drops light sets at random, and gives the rest of them the `least` weight. The mean stays."""
    chosen = np.flatnonzero(weights > least * rng.random(len(weights)))
    return chosen, np.maximum(weights, least)[chosen]


def _tries_to_return(
    experiment: Experiment, sets: FaultSets, bystanders: Noise, last_decode: int, rng: Rng
) -> Floats:
    """How many draws of bystanders it takes to make each set a failure at high noise again.

    The mean is 1 over the chance that a shot with that set is among the failures that get thinned.
    """
    rows, tries, waiting = sets.tolist(), np.ones(len(sets)), np.arange(len(sets))
    for _ in range(_MOST_RETURNS):
        if not 0 < len(waiting) <= last_decode - experiment.num_decodes:
            break
        added = bystanders.draw(len(waiting), core_seed(rng)).tolist()
        shots = [rng.permutation(rows[i] + more) for i, more in zip(waiting, added, strict=True)]
        waiting = waiting[~experiment.misleads(FaultSets([shot.tolist() for shot in shots]))]
        tries[waiting] += 1
    return tries
