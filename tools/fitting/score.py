"""Scores a setting in counted work and failures, and searches for a better one."""

import functools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from sinter_peel._base.intervals import wilson_interval
from sinter_peel._core import fitted_numbers
from tools.corpus import shots
from tools.corpus.catalogue import CIRCUITS
from tools.fitting.models import Setting, engine_for, source_for, table_of

# A higher effort makes each shot dearer.
SHARE_OF_SHOTS = {"fast": 1.0, "correlated": 0.5}
# A setting that fails 10% more must save 30% of the work.
WEIGHT_OF_FAILURES = math.log(1 / 0.7) / math.log(1.1)
_BATCH = 1024  # As in sinter. The work depends on how full the lanes get.


class Run(NamedTuple):
    name: str
    preset: str
    strength: str
    seed: int
    scale: float


class Result(NamedTuple):
    shots: int
    failures: int
    heavier: int
    work: float  # For each shot.
    rate: float  # The failures, by their weights.


Score = dict[Run, Result]


@functools.cache
def _shots(run: Run) -> shots.Shots:
    entry = CIRCUITS[run.name]
    count = entry.usual_shots if run.strength == "usual" else entry.noisy_shots
    count = math.ceil(count * run.scale * SHARE_OF_SHOTS[run.preset])
    source, extra = source_for(
        table_of(run.name, run.strength),
        run.strength,
        engine_for(run.name, run.strength, "fast", {}),
    )
    return source.draw(count, [run.seed], extra if run.strength == "middle" else (0,))


def measure(run: Run, setting: Setting, *, weighs_failures: bool = False) -> Result:
    drawn = _shots(run)
    engine = engine_for(run.name, run.strength, run.preset, setting)
    count = len(drawn.events)
    batches = np.split(drawn.events, range(_BATCH, count, _BATCH))
    predictions = np.concatenate([engine.predict(batch)[0] for batch in batches])
    (wrong,) = (predictions != drawn.flips).any(axis=1).nonzero()
    work, table = engine.core.work / count, table_of(run.name, run.strength)
    heavier = shots.count_heavier(engine, table, drawn, wrong) if weighs_failures else 0
    return Result(count, len(wrong), heavier, work, drawn.weights[wrong].sum() / count)


def score(pool: Executor, runs: Sequence[Run], setting: Setting, **options: bool) -> Score:
    results = pool.map(functools.partial(measure, setting=setting, **options), runs)
    return dict(zip(runs, results, strict=True))


def _by_family(results: Score) -> Iterator[tuple[str, str, dict[str, list[Result]]]]:
    groups: dict[tuple[str, str], dict[str, list[Result]]] = {}
    for run, result in results.items():
        group = groups.setdefault((CIRCUITS[run.name].family, run.preset), {})
        group.setdefault(run.strength, []).append(result)
    return ((family, preset, group) for (family, preset), group in groups.items())


def _mean_work(results: Sequence[Result]) -> float:
    """The geometric mean, in which a small circuit counts as much as a large one."""
    return math.exp(np.mean([math.log(result.work) for result in results]))


def _log_failures(results: Sequence[Result]) -> float:
    """A circuit with under 10 failures has little say."""
    return float(np.mean([math.log(result.failures + 10) for result in results]))


def loss(results: Score) -> float:
    """Lower is better."""
    terms = [
        0.6 * math.log(_mean_work(group["usual"]))
        + 0.4 * math.log(_mean_work(group["noisy"]))
        + WEIGHT_OF_FAILURES * _log_failures(group["noisy"] + group["middle"])
        for _, _, group in _by_family(results)
    ]
    return float(np.mean(terms))


def report(results: Score, held_out: Sequence[str] = ()) -> None:
    print(
        "| family | preset | work, usual | work, noisy | failures, noisy | heavier | rate (95%) ",
        end="",
    )
    print("| failures, tilted |\n|---|---|---|---|---|---|---|---|")
    for family, preset, group in _by_family(results):
        total, failures, heavier = np.sum([result[:3] for result in group["noisy"]], axis=0)
        low, high = wilson_interval(failures, total)
        print(
            f"| {family}{' (held out)' * (family in held_out)} | {preset} "
            f"| {_mean_work(group['usual']):,.0f} | {_mean_work(group['noisy']):,.0f} "
            f"| {failures} of {total:,} | {heavier} | {low:.1e} to {high:.1e} "
            f"| {sum(result.failures for result in group['middle'])} |"
        )
    print(f"loss {loss(results):.4f}\n")


def _neighbours(value: float, step: float) -> list[float]:
    if isinstance(value, int):
        change = max(1, round(abs(value) * step))
        # Many numbers are divisors or sizes, so none is taken to 0.
        return [
            other for other in (value - change, value + change) if other * value > 0 or not value
        ]
    return [float(f"{value * factor:.2g}") for factor in (1 / (1 + step), 1 + step)]


def search(
    pool: Executor, runs: Sequence[Run], names: Sequence[str], start: Setting, step: float
) -> Setting:
    """Moves one number at a time, for as long as that lowers the loss by more than 1%."""
    defaults = {name: value for name, (value, _, _) in fitted_numbers().items()}
    best, least = start, loss(score(pool, runs, start))
    for name in names:
        first = best.get(name, defaults[name])
        for side in range(len(_neighbours(first, step))):
            while (value := _neighbours(best.get(name, first), step)[-side]) != best.get(
                name, first
            ):
                change = loss(score(pool, runs, {**best, name: value})) - least
                print(f"{name}={value:g}: {change:+.4f}", flush=True)
                if change >= -0.01:
                    break
                best, least = {**best, name: value}, least + change
            if best.get(name, first) != first:
                break
    return best
