"""Seeks small failing sets directly, and heats their faults so that high noise cannot hide them.

When all rates rise alike, a set of k faults grows with the k-th power of the scale. So a weak spot
that rules at the model's own noise can be lost among larger failures by the time those are common.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import Chains, FaultSets, Projection
from sinter_peel._estimate import examples
from sinter_peel._estimate.experiment import Experiment, Seed, Source, core_seed
from sinter_peel._estimate.heating import EVEN, SATURATED, Floats, Heating
from sinter_peel._estimate.planning import Survey
from sinter_peel._estimate.splitting import walk
from sinter_peel._estimate.symptoms import signatures

_LOGICAL_ERRORS, _CHAINS, _STEPS, _SNAPSHOTS = 32, 64, 256, 32
# The mean number of faults in a shot, where a walk is to meet no bystanders.
_QUIET = 1e-9
# The sets found are only a sample of their kind, so their heat is raised from far below in strides.
_STRIDE, _STRIDES = 3, 6
_FAILURES_IN_A_TRIAL, _FAIR_SHARE, _SHARE_THAT_MATTERS = 12, 1 / 4, 1 / 100
_LARGEST_SPOT = 1 / 20  # Of the noise.


@dataclasses.dataclass(frozen=True)
class Finds:
    """Failing sets with no spare fault. Faults that flip the same are one class here."""

    sets: list[list[int]]  # By fault, likeliest first.
    sizes: NDArray[np.intp]  # Of each set, without the faults that cannot be heated.
    chances: Floats  # That a shot has a fault of each class of the set, to first order.
    classes: NDArray[np.intp]  # By fault.

    def that_matter(self) -> "Finds":
        """Without the sizes whose sets are negligible beside the others."""
        shares = np.bincount(self.sizes, self.chances) / self.chances.sum()
        kept = np.flatnonzero(shares[self.sizes] > _SHARE_THAT_MATTERS)
        return Finds(
            [self.sets[i] for i in kept], self.sizes[kept], self.chances[kept], self.classes
        )

    def heating(self, slope: float, rates: Floats) -> Heating:
        """Under which each set grows with at least this power of the scale."""
        powers = np.zeros(self.classes.max(initial=0) + 1)
        for faults, size in zip(self.sets, self.sizes, strict=True):
            np.maximum.at(powers, self.classes[faults], slope / max(1, size))
        heated = np.flatnonzero((powers[self.classes] > 1) & (rates > 0))
        return Heating(heated, powers[self.classes[heated]])


def heat_weak_spots(
    experiment: Experiment, finds: Finds, survey: Survey, seed: Seed, limit: float
) -> Heating | None:
    """Makes the kinds that were found a fair share of the failures at the survey's highest noise.

    Returns:
        None if they have that already, or lie all over the model and so are its usual kinds.
    """
    total, rates = finds.chances.sum(), experiment.rates
    if not total or len(survey.scales) == 1:
        return None
    if not survey.scales:  # Even heating found nothing, so these rise twice as fast.
        return finds.heating(2 * finds.chances @ finds.sizes / total, rates)
    top = survey.scales[0]
    wanted = _FAIR_SHARE * survey.chances[0] * experiment.share_drawn(survey.source, top)
    finds = finds.that_matter()
    least_size = finds.sizes.min()
    evenly = math.exp(min(0, math.log(total) + least_size * math.log(top)))
    spot = finds.heating(least_size + 1 / 2, rates).faults
    movable = np.where(rates < SATURATED, rates, 0)
    if evenly >= wanted or movable[spot].sum() > _LARGEST_SPOT * movable.sum():
        return None
    shots = int(min(_FAILURES_IN_A_TRIAL / survey.chances[0], limit / _STRIDES))
    for strides in range(_STRIDES - 1, -1, -1):
        if (aim := 2 * wanted / _STRIDE**strides) < evenly:
            continue
        heating = finds.heating(math.log(aim / total) / math.log(top), rates)
        alone = Source(True, dataclasses.replace(heating, usual=0))
        count = experiment.sample(alone, top, shots, seed.spawn(1)[0], keep=0)
        if count.failures * experiment.share_drawn(alone, top) > wanted * shots:
            break
    return heating


def seek(experiment: Experiment, seed: Seed, limit: float) -> Finds:
    """Tries each fault alone and the halves of light logical errors, in at most `limit` decodes."""
    rates, last_decode = experiment.rates, experiment.num_decodes + min(limit, 1 << 40)
    classes = np.unique(signatures(experiment.table), return_inverse=True)[1]
    class_rates = np.minimum(np.bincount(classes, rates), SATURATED)

    def left() -> int:
        return int(last_decode - experiment.num_decodes)

    def ranked(sets: list[list[int]]) -> list[list[int]]:
        distinct = {frozenset(classes[faults].tolist()): faults for faults in sets}.values()
        return sorted(distinct, key=lambda faults: -np.log(class_rates[classes[faults]]).sum())

    def failing(sets: list[list[int]]) -> list[list[int]]:
        return [sets[i] for i in np.flatnonzero(experiment.fails(FaultSets(sets)))]

    possible = np.flatnonzero(rates)
    possible = possible[np.argsort(-class_rates[classes[possible]], kind="stable")]
    firsts = np.sort(np.unique(classes[possible], return_index=True)[1])
    found = failing(possible[firsts[: left() // 2], np.newaxis].tolist())
    whole = failing(ranked([*_logical_errors(experiment)])[: min(_LOGICAL_ERRORS, left() // 16)])
    # Shrinking drops the first faults first.
    whole = [sorted(faults, key=lambda fault: class_rates[classes[fault]]) for faults in whole]
    found += examples.shrink(experiment, whole, left() // 2)
    # Sets of each size take turns, since a walk seldom leads from one size to another.
    by_size = [
        ranked([faults for faults in found if len(faults) == size]) for size in {*map(len, found)}
    ]
    starts = [sets[i] for i in range(_CHAINS) for sets in by_size if i < len(sets)][:_CHAINS]
    found = ranked(found + _relatives(experiment, starts, seed, left()))
    sizes = np.array([(rates[faults] < SATURATED).sum() for faults in found])
    chances = np.array([class_rates[classes[faults]].prod() for faults in found])
    return Finds(found, sizes, chances.clip(1e-300), classes)


def _logical_errors(experiment: Experiment) -> Iterator[list[int]]:
    table = experiment.table
    bases = table.split_bases()
    for basis in np.unique(bases):
        projection = Projection(table, bases, basis)
        originals = projection.originals()
        for cycle in projection.logical_errors():
            faults = originals[cycle]
            if faults.max() < table.num_errors and experiment.rates[faults].all():
                yield faults.tolist()


def _relatives(
    experiment: Experiment, starts: list[list[int]], seed: Seed, limit: int
) -> list[list[int]]:
    """The failing sets that small changes lead to."""
    mean = EVEN.mean_faults(experiment.rates, 1)
    if not starts or not mean:
        return []
    chains = Chains(core_seed(np.random.default_rng(seed)))
    sets = FaultSets(starts * math.ceil(_CHAINS * experiment.width / len(starts)))
    model = experiment.neighbourhoods(EVEN, min(1, _QUIET / mean))
    chains.start(model, sets, _STEPS // experiment.width, _SNAPSHOTS // experiment.width)
    experiment.answer([walk(chains, limit)])
    return [examples.odd_ones(faults) for faults in chains.snapshots().tolist()]
