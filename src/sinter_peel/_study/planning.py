"""Surveys a problem cheaply, and decides from that where the decodes go.

Costs are counts, never times, so a seed fixes the result. Their unit is one quiet shot's decode.
"""

import math
from dataclasses import dataclass

import numpy as np

from sinter_peel._core import FaultSets
from sinter_peel._model import tables
from sinter_peel._sinter.decoders import SinterPeelDecoder
from sinter_peel._study.experiment import Count, Experiment, Seed, Source
from sinter_peel._study.splitting import Level, Population, Schedule

# From one level to the next, in standard deviations of the number of faults in a shot.
_LEVEL_STEP = 0.6
# A replicate of size 1.
_CHAINS, _DECODES_PER_CHAIN_AND_LEVEL, _LONE_SHOTS = 32, 10, 128
_MAX_BOOST = 12
# The survey climbs until so many shots give so many failures.
_SURVEY_SHOTS, _SURVEY_FAILURES = 2048, 12
# No budget makes direct samples useful below this rate.
_OUT_OF_REACH = 1e-8
_LEAST_MOVE_COST, _LEAST_SHARE_OF_MOVE_COST = 4.0, 0.06
# Where chains would cost more than this, the survey samples instead, for a sixth of it a level.
_SURVEY_COST = 4e6


@dataclass(frozen=True)
class Survey:
    source: Source
    scales: list[float]  # Down to 1, from one at which failures are common. Empty if none is.
    chances: list[float]  # Roughly, at each scale, that a shot drawn from the source fails.
    total_rate: float  # The mean number of faults in a shot, at scale 1.

    def move_costs(self, highest: float) -> list[float]:
        """At each scale. A failing set has fewer faults at lower noise, and a smaller search."""
        means = np.array(self.scales) * self.total_rate + 2
        shares = np.maximum((means / means[:1]) ** 2, _LEAST_SHARE_OF_MOVE_COST)
        return [max(min(highest, _LEAST_MOVE_COST), highest * share) for share in shares.tolist()]


def move_cost(experiment: Experiment) -> float:
    """What it costs to decode a set that fails, or nearly does, where failures are common.

    Our cascade answers most shots at once, but spends on such a set hundreds of times as much for
    the 72-qubit code, and thousands for the gross code. Matching takes it in its stride.
    """
    table = experiment.whole_table
    if not isinstance(experiment.decoder, SinterPeelDecoder) or table.num_faults == 0:
        return _LEAST_MOVE_COST
    in_basis = table.split_bases() == 0
    if (in_basis.astype(np.int64) @ tables.check_matrix(table)).max(initial=0) <= 2:
        return _LEAST_MOVE_COST
    return float(np.clip((in_basis.sum() / 12) ** 2, _LEAST_MOVE_COST, 6000))


def shot_cost(chance: float, move_cost: float) -> float:
    """Shots get dearer as failures get common, since more of them nearly fail."""
    return 1 + move_cost * math.sqrt(chance)


def find_lone_faults(experiment: Experiment) -> tuple[int, ...]:
    """The faults that fail on their own.

    They need no others, so moves do not lead to them, and high noise hides them behind the rest.
    """
    faults = np.flatnonzero(experiment.noise().rates)
    failed = experiment.fails(FaultSets(faults[:, np.newaxis].tolist()))
    return tuple(faults[failed].tolist())


def survey(
    experiment: Experiment, source: Source, seed: Seed, limit: float, move_cost: float
) -> Survey:
    """Raises the noise until the decoder fails, then comes down again."""
    total_rate = experiment.noise(source.silenced).total_rate
    scales, last_decode = [1.0], experiment.num_decodes + limit
    # Past this many faults in a shot, every detector is as random as it can be.
    while 0 < scales[0] * total_rate < 64 + 4 * experiment.table.num_detectors:
        failing: list[list[int]] = []
        shots, most = 0, min(_SURVEY_SHOTS, (last_decode - experiment.num_decodes) / 12)
        wanted = np.clip(most // 64, 2, _SURVEY_FAILURES)
        while len(failing) < wanted and (more := int(min(32 + shots, most - shots))) > 0:
            failing += experiment.sample(source, scales[0], more, seed.spawn(1)[0]).sets
            shots += more
        if len(failing) >= wanted:
            if len(scales) * _CHAINS * _DECODES_PER_CHAIN_AND_LEVEL * move_cost > _SURVEY_COST:
                first = Count(shots, len(failing), [])
                counts = _sample_down(
                    experiment, source, scales, first, seed, last_decode, move_cost
                )
                if len(counts) > 1:
                    return Survey(source, scales, _power_law(scales, counts), total_rate)
            population = Population(experiment, source, np.random.default_rng(seed))
            population.rescale(scales[0])
            population.admit(failing, shots, 1.0)
            chances = _descend(experiment, source, population, scales, last_decode)
            return Survey(source, scales, chances, total_rate)
        # Where shots hardly ever have two faults, there is little to miss by a long stride.
        stride = 1.25 if scales[0] * total_rate > 1 else 3
        next_try = scales[0] * (1.01 if failing else stride)
        while scales[0] < next_try:
            scales.insert(
                0, scales[0] * math.exp(_LEVEL_STEP / math.sqrt(scales[0] * total_rate + 1))
            )
    return Survey(source, [], [], total_rate)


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
        count = experiment.sample(source, scale, shots, seed.spawn(1)[0], keep=0)
        if count.failures < 3:
            break
        counts.append(count)
    return counts


def _power_law(scales: list[float], counts: list[Count]) -> list[float]:
    """The counts' chances, continued to every scale. The true curve flattens, so these are low."""
    logs, log_chances = np.log(scales), np.log([count.chance for count in counts])
    failures = np.array([count.failures for count in counts])
    slope = max(1.0, np.polyfit(logs[: len(counts)], log_chances, 1, w=np.sqrt(failures))[0])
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
            population.move(_CHAINS, decodes=decodes, limit=limit)
    return chances


def make_schedule(survey: Survey, size: float, move_cost: float) -> tuple[Schedule, float]:
    """A replicate of about `size` times the least useful effort, and its cost.

    It starts at the lowest noise at which half the cost of its moves buys enough failures. Half as
    much again buys fresh failures at the levels below, of kinds that are rare higher up.
    """
    lone_shots = math.ceil(_LONE_SHOTS * size) if survey.source.silenced else 0
    costs = [shot_cost(chance, move_cost) for chance in survey.chances]
    # Low levels lie further apart, and only there can chains find the smallest failing sets.
    least = size * _CHAINS * _DECODES_PER_CHAIN_AND_LEVEL
    means = [scale * survey.total_rate + 2 for scale in survey.scales]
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
        share = hits / (hits + worth)
        levels.append(Level(survey.scales[j], math.ceil(shots), share, moves[j], chains))
        worth = 1 / (1 / (worth + hits) + 30 / max(least, moves[j]))
    cost = moving_cost(start) + lone_shots * min(move_costs, default=move_cost)
    cost += sum(level.fresh_shots * c for level, c in zip(levels, costs[start:], strict=True))
    return Schedule(survey.source, tuple(levels), lone_shots), cost
