"""Surveys a problem cheaply, and decides from that where the decodes go.

Costs are counts, never times, so a seed fixes the result. Their unit is one quiet shot's decode.
"""

import math
from dataclasses import dataclass

import numpy as np

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._estimate.experiment import Count, Experiment, Seed, Source
from sinter_peel._estimate.splitting import Level, Population, Schedule
from sinter_peel._model import tables

# A replicate of size 1.
_CHAINS, _DECODES_PER_CHAIN_AND_LEVEL = 32, 10
_MAX_BOOST = 12
# The survey climbs until so many shots give so many failures.
_SURVEY_SHOTS, _SURVEY_FAILURES = 2048, 12
# A shot that postselection discards is not decoded, so this many more are affordable.
_SHOTS_PER_KEPT_SHOT = 256
# No budget makes direct samples useful below this rate.
_OUT_OF_REACH = 1e-8
_LEAST_MOVE_COST, _LEAST_SHARE_OF_MOVE_COST = 4.0, 0.1
# Where chains would cost more than this, the survey samples instead, for a sixth of it a level.
_SURVEY_COST = 4e6
# Higher noise makes small failing sets commoner, but shots dearer by as much.
_CHANCE_FOR_THINNING = 2e-5


@dataclass(frozen=True)
class Survey:
    source: Source
    scales: list[float]  # Down to 1, from one at which failures are common. Empty if none is.
    chances: list[float]  # Roughly, at each scale, that a shot drawn from the source fails.
    means: list[float]  # The number of faults in such a shot.
    width: int  # As the experiment's.

    @property
    def chance(self) -> float:
        return self.chances[-1] if self.chances else 0.0

    def move_costs(self, highest: float) -> list[float]:
        """At each scale. A failing set has fewer faults at lower noise, and a smaller search."""
        means = np.array(self.means) + 2
        shares = np.maximum(means / means[:1], _LEAST_SHARE_OF_MOVE_COST)
        return [max(min(highest, _LEAST_MOVE_COST), highest * share) for share in shares.tolist()]


def move_cost(experiment: Experiment) -> float:
    """What it costs to decode a set that fails, or nearly does, where failures are common.

    Our cascade answers most shots at once, but spends on such a set hundreds of times as much for
    the 72-qubit code, and thousands for the gross code. Matching takes it in its stride.
    """
    table = experiment.table
    if not isinstance(experiment.decoder, SinterPeelDecoder) or table.num_errors == 0:
        return _LEAST_MOVE_COST
    in_basis = table.split_bases() == 0
    if (in_basis.astype(np.int64) @ tables.check_matrix(table)).max(initial=0) <= 2:
        return _LEAST_MOVE_COST
    return float(np.clip((in_basis.sum() / 12) ** 2, _LEAST_MOVE_COST, 6000))


def shot_cost(chance: float, move_cost: float) -> float:
    """Shots get dearer as failures get common, since more of them nearly fail."""
    return 1 + move_cost * math.sqrt(chance)


def survey(
    experiment: Experiment, source: Source, seed: Seed, limit: float, move_cost: float
) -> Survey:
    """Raises the noise until the decoder fails, then comes down again."""
    heating, rates = source.heating, experiment.rates
    scales, last_decode = [1.0], experiment.num_decodes + limit

    def result(chances: list[float]) -> Survey:
        reached = scales[: len(chances)]
        means = [heating.mean_faults(rates, scale) for scale in reached]
        return Survey(source, reached, chances, means, experiment.width)

    # Past this many faults in a shot, every detector is as random as it can be.
    while (mean := heating.mean_faults(rates, scales[0])) < 64 + 4 * experiment.table.num_detectors:
        most = (last_decode - experiment.num_decodes) / 12
        wanted = int(np.clip(most / 64, 2, _SURVEY_FAILURES))
        count = _look(experiment, source, scales[0], seed, wanted, most)
        if count.failures >= wanted:
            if len(scales) * _CHAINS * _DECODES_PER_CHAIN_AND_LEVEL * move_cost > _SURVEY_COST:
                counts = _sample_down(
                    experiment, source, scales, count, seed, last_decode, move_cost
                )
                if len(counts) > 1:
                    means = [heating.rates(rates, scale).sum() for scale in scales[: len(counts)]]
                    return result(_power_law(scales, counts, means))
            population = Population(experiment, source, np.random.default_rng(seed.spawn(1)[0]))
            population.rescale(scales[0])
            population.admit(count.sets, count.shots, 1.0)
            return result(_descend(experiment, source, population, scales, last_decode))
        if count.discards == count.shots and mean > 1:
            break
        # Where shots hardly ever have two faults, there is little to miss by a long stride.
        next_mean = mean * (1.01 if count.failures else 1.25 if mean > 1 else 3)
        tried = len(scales)
        while above := heating.next_scale(rates, scales[0]):
            scales.insert(0, above)
            if heating.mean_faults(rates, above) >= next_mean:
                break
        if len(scales) == tried:
            break
    return result([])


def _look(
    experiment: Experiment, source: Source, scale: float, seed: Seed, wanted: int, most: float
) -> Count:
    """Doubles a sample until it has the failures wanted, or is as large as a survey's may be."""
    total = Count(0, 0, 0, [])
    shots_per_kept = 1 if experiment.masks.detectors is None else _SHOTS_PER_KEPT_SHOT
    most = min(most, _SURVEY_SHOTS * shots_per_kept)
    while total.failures < wanted and total.shots - total.discards < _SURVEY_SHOTS:
        if (more := int(min(32 * experiment.width**2 + total.shots, most - total.shots))) <= 0:
            break
        total += experiment.sample(source, scale, more, seed.spawn(1)[0])
    return total


def _sample_down(
    experiment: Experiment,
    source: Source,
    scales: list[float],
    first: Count,
    seed: Seed,
    last_decode: float,
    move_cost: float,
) -> list[Count]:
    """Direct samples from the highest scale down, for as long as they hold a few failures."""
    counts = [first]
    for scale in scales[1:]:
        affordable = _SURVEY_COST / 6 / shot_cost(counts[-1].chance / 2, move_cost)
        shots = int(min(affordable, (last_decode - experiment.num_decodes) / 3))
        count = experiment.sample(source, scale, shots, seed.spawn(1)[0])
        if count.failures < 3:
            break
        counts.append(count)
    return counts


def _power_law(scales: list[float], counts: list[Count], means: list[float]) -> list[float]:
    """The counts' chances, continued to every scale.

    The counts span too little to fix the slope. It is also the number of faults by which a failing
    shot exceeds the mean, so the two measures are weighed by their precision.
    """
    logs, log_chances = np.log(scales), np.log([count.chance for count in counts])
    failures = np.array([count.failures for count in counts])
    spread = logs[: len(counts)] - np.average(logs[: len(counts)], weights=failures)
    excess = np.array([sum(map(len, count.sets)) for count in counts]) - failures * means
    evidence = failures @ (spread * log_chances) + (excess / means).sum()
    slope = max(1.0, evidence / (failures @ spread**2 + (failures / means).sum()))
    offset = np.average(log_chances - slope * logs[: len(counts)], weights=failures)
    return [min(1.0, math.exp(offset + slope * log)) for log in logs]


def _descend(
    experiment: Experiment,
    source: Source,
    population: Population,
    scales: list[float],
    last_decode: float,
) -> list[float]:
    chances = []
    for done, scale in enumerate(scales, start=1):
        population.rescale(scale)
        chances.append(population.rate / experiment.share_drawn(source, scale))
        if done < len(scales) and chances[-1] > _OUT_OF_REACH:
            limit = int(min(last_decode - experiment.num_decodes, 1 << 20))
            decodes = min(_CHAINS * _DECODES_PER_CHAIN_AND_LEVEL, limit / (len(scales) - done))
            chains = min(_CHAINS * experiment.width, max(_CHAINS, int(decodes / 2)))
            experiment.answer([population.move(chains, decodes=decodes, limit=limit)])
    return chances


def thinning_scale(survey: Survey) -> tuple[float, float]:
    """The scale at which to sample failures for thinning, and roughly the chance of one there."""
    logs = np.log(np.maximum(survey.chances, 1e-300))
    wanted = max(math.log(_CHANCE_FOR_THINNING), logs[-2])
    log_scale = np.interp(wanted, np.maximum.accumulate(logs[::-1]), np.log(survey.scales[::-1]))
    return math.exp(log_scale), math.exp(wanted)


def make_schedule(survey: Survey, size: float, move_cost: float) -> tuple[Schedule, float]:
    """A replicate of about `size` times the least useful effort, and its cost.

    It starts at the lowest noise at which half the cost of its moves buys enough failures. Half as
    much again buys fresh failures at the levels below, of kinds that are rare higher up.
    """
    costs = [shot_cost(chance, move_cost) for chance in survey.chances]
    # Low levels lie further apart, and only there can chains find the smallest failing sets.
    least = size * _CHAINS * _DECODES_PER_CHAIN_AND_LEVEL
    means = [mean + 2 for mean in survey.means]
    moves = [least * min(_MAX_BOOST, means[0] / mean) for mean in means[:-1]] + [0.0] * bool(means)

    move_costs = survey.move_costs(move_cost)

    def moving_cost(start: int) -> float:
        return float(np.dot(moves[start:], move_costs[start:]))

    def start_cost(start: int) -> float:
        return max(2 * least * move_costs[start], moving_cost(start)) / 2

    wanted = max(1, _CHAINS * math.sqrt(size) / 2)
    enough = [j for j, c in enumerate(costs) if start_cost(j) / c * survey.chances[j] >= wanted]
    start = max(enough, default=0)
    levels: list[Level] = []
    worth = 0.0  # The direct failures that would give the precision that the population has.
    for j in range(start, len(costs)):
        shots = start_cost(start) / costs[j] * 0.2 * 0.6 ** (j - start - 1)
        if j == start:
            shots = max(start_cost(j) / costs[j], wanted / survey.chances[j])
        hits = shots * survey.chances[j]
        if hits < worth / 100:
            shots = hits = 0
        # A small failing set takes a long walk to find, so added moves go to longer chains.
        chains = max(2, round(_CHAINS * math.sqrt(size) * (least / max(least, moves[j])) ** 0.4))
        chains = max(chains, min(chains * survey.width, int(moves[j] / 4)))
        share = hits / (hits + worth)
        levels.append(Level(survey.scales[j], math.ceil(shots), share, moves[j], chains))
        worth = 1 / (1 / (worth + hits) + 30 / max(least, moves[j]))
    cost = moving_cost(start)
    cost += sum(level.fresh_shots * c for level, c in zip(levels, costs[start:], strict=True))
    return Schedule(survey.source, tuple(levels)), cost
