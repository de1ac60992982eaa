"""Scores the decoder's fitted numbers on a corpus of circuits, and finds better ones.

    python -m tools.fit list
    python -m tools.fit score [NAME=VALUE ...]
    python -m tools.fit search PATTERN ... [--hold-out FAMILY ...]
    python -m tools.fit risk [--write] [--hold-out FAMILY ...]
    python -m tools.fit confidence [--write | --check] [--hold-out FAMILY ...]
    python -m tools.fit gaps

Work is the core's own count, so no result depends on the machine or its load. docs/fitting.md has
the method.
"""

import argparse
import fnmatch
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor

from sinter_peel._core import fitted_numbers
from tools.corpus.catalogue import CIRCUITS
from tools.fitting import confidence, gaps, reviews, risk
from tools.fitting.models import FIT_SEED, STRENGTHS, TEST_SEED, Setting
from tools.fitting.score import SHARE_OF_SHOTS, Run, report, score, search

FAMILIES = list(dict.fromkeys(entry.family for entry in CIRCUITS.values()))


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if name not in fitted_numbers():
        raise argparse.ArgumentTypeError(f"There is no number {name!r}. `list` shows them all.")
    return name, type(fitted_numbers()[name][0])(value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("list", help="Prints each number with its unit and reason.")
    scoring = commands.add_parser("score", help="Scores a setting on seeds that no search uses.")
    scoring.add_argument("setting", nargs="*", type=_assignment, metavar="NAME=VALUE")
    scoring.set_defaults(hold_out=[])
    searching = commands.add_parser("search", help="Searches the numbers that match a pattern.")
    searching.add_argument("patterns", nargs="+", metavar="PATTERN")
    searching.add_argument("--step", type=float, default=0.25, help="A share of each value.")
    fitting = commands.add_parser("risk", help="Fits the estimate of risk.")
    fitting.add_argument("--write", action="store_true", help="Puts the result in risk.def.")
    calibrating = commands.add_parser("confidence", help="Fits the confidence, given the risk.")
    aim = calibrating.add_mutually_exclusive_group()
    aim.add_argument("--write", action="store_true", help="Puts the result in confidence.def.")
    aim.add_argument("--check", action="store_true", help="Tests today's numbers, on other seeds.")
    sharpening = commands.add_parser("gaps", help="Fits the confidence of matched models.")
    sharpening.set_defaults(setting=[], hold_out=[])
    for command in (searching, fitting, calibrating):
        command.add_argument("--start", dest="setting", nargs="+", type=_assignment, default=[])
        command.add_argument("--hold-out", nargs="+", choices=FAMILIES, default=[])
    for command in (scoring, searching):
        command.add_argument(
            "--presets", nargs="+", choices=SHARE_OF_SHOTS, default=[*SHARE_OF_SHOTS]
        )
    for command in (scoring, searching, fitting, calibrating, sharpening):
        command.add_argument("--only", nargs="+", choices=[*FAMILIES, *CIRCUITS], metavar="NAME")
        command.add_argument("--scale", type=float, default=1, help="Multiplies the shots.")
        command.add_argument("--processes", type=int)
    return parser


def _fit_risk(pool: Executor, options: argparse.Namespace, *groups: Sequence[str]) -> None:
    runs = [risk.observe_all(pool, names, dict(options.setting), options.scale) for names in groups]
    if not runs[0]:
        raise SystemExit("Matching decodes these circuits, and it estimates no risk.")
    numbers = risk.fit(*runs)
    if options.write:
        risk.write(numbers)
    else:
        _print_best(numbers)


def _fit_confidence(pool: Executor, options: argparse.Namespace, *groups: Sequence[str]) -> None:
    setting, seed = dict(options.setting), TEST_SEED if options.check else FIT_SEED
    fitted, held_out = (
        reviews.observe_all(pool, names, setting, seed, options.scale) for names in groups
    )
    if options.check:
        numbers = {name: value for name, (value, *_) in fitted_numbers().items()} | setting
        families: dict[str, dict[str, reviews.Reviews]] = {}
        for label, run in (fitted | held_out).items():
            families.setdefault(CIRCUITS[label.partition("/")[0]].family, {})[label] = run
        return confidence.report(numbers, families)
    if not fitted:
        raise SystemExit("Matching decodes these circuits, and its confidence has no network.")
    numbers = confidence.fit(fitted, pool.map)
    confidence.report(numbers, {"fitted": fitted, "held out": held_out})
    if options.write:
        confidence.write(numbers)
    else:
        _print_best(numbers)


def _print_best(numbers: Setting) -> None:
    print("Best:", *(f"{name}={value:g}" for name, value in numbers.items()))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command == "list":
        for name, (value, unit, reason) in fitted_numbers().items():
            print(f"{name} = {value:g} ({unit}): {reason}")
        return

    chosen = [n for n, e in CIRCUITS.items() if not options.only or {n, e.family} & {*options.only}]
    fitted = [name for name in chosen if CIRCUITS[name].family not in options.hold_out]
    if not fitted:
        parser.error("Every circuit is held out. Leave a family to fit on.")
    with ProcessPoolExecutor(options.processes) as pool:
        if fit := {"risk": _fit_risk, "confidence": _fit_confidence}.get(options.command):
            return fit(pool, options, fitted, [name for name in chosen if name not in fitted])
        setting = dict(options.setting)
        if options.command == "gaps":
            return _print_best(gaps.fit(pool, fitted, setting, options.scale))
        runs = [
            Run(name, preset, strength, TEST_SEED, options.scale)
            for name in chosen
            for preset in options.presets
            for strength in STRENGTHS
        ]
        if options.command == "search":
            names = [n for each in options.patterns for n in fnmatch.filter(fitted_numbers(), each)]
            if not names:
                parser.error("No number matches. `list` shows them all.")
            report(score(pool, runs, setting, weighs_failures=True), options.hold_out)
            trials = [run._replace(seed=FIT_SEED) for run in runs if run.name in fitted]
            setting = search(pool, trials, names, setting, options.step)
            _print_best(setting)
            print()
        report(score(pool, runs, setting, weighs_failures=True), options.hold_out)


if __name__ == "__main__":
    main()
