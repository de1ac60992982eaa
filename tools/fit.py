"""Scores the decoder's fitted numbers on a corpus of circuits, and searches for better ones.

    python -m tools.fit list
    python -m tools.fit score [NAME=VALUE ...]
    python -m tools.fit search PATTERN ... [--hold-out FAMILY ...]

Work is the core's own count, so no score depends on the machine or its load. docs/fitting.md has
the method.
"""

import argparse
import fnmatch
import functools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from sinter_peel._base.intervals import wilson_interval
from sinter_peel._core import FaultTable, fitted_numbers
from sinter_peel._engine.engine import Engine
from sinter_peel._engine.recipes import PRESETS
from sinter_peel._engine.tuning import CHANGES
from sinter_peel._model import tables
from tools.corpus import shots
from tools.corpus.catalogue import CIRCUITS

Setting = dict[str, float]

FIT_SEED, TEST_SEED = 1, 2
FAMILIES = list(dict.fromkeys(entry.family for entry in CIRCUITS.values()))
# The search on both bases is so much dearer for each shot.
SHARE_OF_SHOTS = {"fast": 1.0, "correlated": 0.25}
# A setting that fails 10% more must halve the work.
PRICE_OF_FAILURES = math.log(2) / math.log(1.1)


class Run(NamedTuple):
    name: str
    preset: str
    is_noisy: bool
    seed: int
    scale: float


class Result(NamedTuple):
    shots: int
    failures: int
    heavier: int
    work: float  # For each shot.


Score = dict[Run, Result]


@functools.cache
def _table(name: str, is_noisy: bool) -> FaultTable:
    entry = CIRCUITS[name]
    circuit = entry.build(entry.noisy_p if is_noisy else entry.usual_p)
    return tables.from_dem(circuit.detector_error_model(approximate_disjoint_errors=True))


def measure(run: Run, setting: Setting, *, weighs_failures: bool = False) -> Result:
    entry, table = CIRCUITS[run.name], _table(run.name, run.is_noisy)
    count = entry.noisy_shots if run.is_noisy else entry.usual_shots
    count = math.ceil(count * run.scale * SHARE_OF_SHOTS[run.preset])
    drawn = shots.draw(table, count, run.seed)
    CHANGES.clear()
    CHANGES.update(setting)
    engine = Engine(table, PRESETS[run.preset])
    (wrong,) = (engine.predict(drawn.events)[0] != drawn.flips).any(axis=1).nonzero()
    work = engine.core.work / count
    heavier = shots.count_heavier(engine, table, drawn, wrong) if weighs_failures else 0
    return Result(count, len(wrong), heavier, work)


def score(pool: Executor, runs: Sequence[Run], setting: Setting, **options: bool) -> Score:
    results = pool.map(functools.partial(measure, setting=setting, **options), runs)
    return dict(zip(runs, results, strict=True))


def by_family(results: Score) -> Iterator[tuple[str, str, Score]]:
    groups: dict[tuple[str, str], Score] = {}
    for run, result in results.items():
        groups.setdefault((CIRCUITS[run.name].family, run.preset), {})[run] = result
    return ((family, preset, group) for (family, preset), group in groups.items())


def mean_work(results: Score, *, is_noisy: bool) -> float:
    """The geometric mean, in which a small circuit counts as much as a large one."""
    logs = [math.log(result.work) for run, result in results.items() if run.is_noisy == is_noisy]
    return math.exp(np.mean(logs))


def num_failures(results: Score) -> int:
    return sum(result.failures for result in results.values())


def loss(results: Score) -> float:
    """Lower is better. A family with under 20 failures has little say in the accuracy."""
    terms = [
        0.75 * math.log(mean_work(group, is_noisy=False))
        + 0.25 * math.log(mean_work(group, is_noisy=True))
        + PRICE_OF_FAILURES * math.log(num_failures(group) + 20)
        for _, _, group in by_family(results)
    ]
    return float(np.mean(terms))


def report(results: Score, held_out: Sequence[str] = ()) -> None:
    print("| family | preset | work, usual | work, noisy | failures | heavier | rate (95%) |")
    print("|---|---|---|---|---|---|---|")
    for family, preset, group in by_family(results):
        failures, total = num_failures(group), sum(result.shots for result in group.values())
        low, high = wilson_interval(failures, total)
        print(
            f"| {family}{' (held out)' * (family in held_out)} | {preset} "
            f"| {mean_work(group, is_noisy=False):,.0f} | {mean_work(group, is_noisy=True):,.0f} "
            f"| {failures} of {total:,} | {sum(result.heavier for result in group.values())} "
            f"| {low:.1e} to {high:.1e} |"
        )
    print(f"loss {loss(results):.4f}\n")


def neighbours(value: float, step: float) -> list[float]:
    if isinstance(value, int):
        change = max(1, round(abs(value) * step))
        # Many numbers are divisors or sizes, so none is taken to 0.
        return [
            other for other in (value - change, value + change) if other * value > 0 or not value
        ]
    return [value * (1 - step), value * (1 + step)]


def search(
    pool: Executor, runs: Sequence[Run], names: Sequence[str], start: Setting, step: float
) -> Setting:
    """Moves one number at a time, for as long as that lowers the loss by more than 1%."""
    defaults = {name: value for name, (value, _, _) in fitted_numbers().items()}
    best, least = start, loss(score(pool, runs, start))
    for name in names:
        tried = {best.get(name, defaults[name])}
        while untried := set(neighbours(best.get(name, defaults[name]), step)) - tried:
            value = min(untried)
            tried.add(value)
            change = loss(score(pool, runs, {**best, name: value})) - least
            print(f"{name}={value:g}: {change:+.4f}", flush=True)
            if change < -0.01:
                best, least = {**best, name: value}, least + change
    return best


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if name not in fitted_numbers():
        raise argparse.ArgumentTypeError(f"There is no number {name!r}. `list` shows them all.")
    return name, type(fitted_numbers()[name][0])(value)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="Prints each number with its unit and reason.")
    scoring = commands.add_parser("score", help="Scores a setting on seeds that no search uses.")
    scoring.add_argument("setting", nargs="*", type=_assignment, metavar="NAME=VALUE")
    searching = commands.add_parser("search", help="Searches the numbers that match a pattern.")
    searching.add_argument("patterns", nargs="+", metavar="PATTERN")
    searching.add_argument("--start", dest="setting", nargs="+", type=_assignment, default=[])
    searching.add_argument("--hold-out", nargs="+", choices=FAMILIES, default=[])
    searching.add_argument("--step", type=float, default=0.25, help="A share of each value.")
    for command in (scoring, searching):
        command.add_argument("--only", nargs="+", choices=[*FAMILIES, *CIRCUITS], metavar="NAME")
        command.add_argument(
            "--presets", nargs="+", choices=SHARE_OF_SHOTS, default=[*SHARE_OF_SHOTS]
        )
        command.add_argument("--scale", type=float, default=1, help="Multiplies the shots.")
        command.add_argument("--processes", type=int)
    options = parser.parse_args(arguments)
    if options.command == "list":
        for name, (value, unit, reason) in fitted_numbers().items():
            print(f"{name} = {value:g} ({unit}): {reason}")
        return

    runs = [
        Run(name, preset, is_noisy, TEST_SEED, options.scale)
        for name, entry in CIRCUITS.items()
        if not options.only or {name, entry.family} & {*options.only}
        for preset in options.presets
        for is_noisy in (False, True)
    ]
    setting, held_out = dict(options.setting), getattr(options, "hold_out", [])
    with ProcessPoolExecutor(options.processes) as pool:
        if options.command == "search":
            names = [
                n for pattern in options.patterns for n in fnmatch.filter(fitted_numbers(), pattern)
            ]
            fitted = [
                run._replace(seed=FIT_SEED)
                for run in runs
                if CIRCUITS[run.name].family not in held_out
            ]
            if not names or not fitted:
                parser.error("The search needs a pattern that matches, and a family to fit on.")
            report(score(pool, runs, setting, weighs_failures=True), held_out)
            setting = search(pool, fitted, names, setting, options.step)
            print("Best:", *(f"{name}={value:g}" for name, value in setting.items()), "\n")
        report(score(pool, runs, setting, weighs_failures=True), held_out)


if __name__ == "__main__":
    main()
