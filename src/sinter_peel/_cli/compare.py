"""`sinter-peel compare`."""

import argparse
import json
import textwrap
from typing import Any

from sinter_peel._cli import files, flags, models
from sinter_peel._decoders.recipes import PRESETS
from sinter_peel._estimate import report
from sinter_peel._estimate.comparison import Comparison
from sinter_peel._estimate.contenders import CONTENDERS, builder_of

SUMMARY = "Run our presets beside ldpc and PyMatching on the same shots: failures, times and plan."

# ldpc takes seconds for a shot of a large whole model, so it gets that only when asked.
_DEFAULT_DECODERS = [name for name in CONTENDERS if name != "ldpc-whole"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", metavar="CIRCUIT", help="a stim circuit")
    source.add_argument("--circuit", metavar="FILE", help="the same, as for the other commands")
    source.add_argument("--dem", metavar="FILE", help="a detector error model")
    parser.add_argument(
        "--decoders",
        nargs="+",
        choices=CONTENDERS,
        default=_DEFAULT_DECODERS,
        metavar="NAME",
        help=f"of {', '.join(CONTENDERS)} (default: all that apply, but ldpc-whole)",
    )
    parser.add_argument(
        "--shots", type=flags.whole_number(1), default=10_000, help="(default: 10000)"
    )
    parser.add_argument(
        "--slow_shots",
        type=flags.whole_number(1),
        default=1000,
        help="how many of them ldpc and the paper preset get (default: 1000)",
    )
    flags.add_effort(parser)
    flags.add_report_arguments(parser)


def run(args: argparse.Namespace) -> None:
    path = next(path for path in (args.file, args.circuit, args.dem) if path is not None)
    files.refuse_to_overwrite(args.out, path)
    if args.effort != 1 and PRESETS.keys().isdisjoint(args.decoders):
        raise ValueError("--effort is for our presets, but --decoders has none. Leave it out.")
    source = models.read_source(path, is_circuit=args.dem is None)
    with files.open_output(args.out) as write:
        with models.blame(path):
            if not source.num_observables:
                raise ValueError("has no observables, so there are no failures to count.")
            builders = {name: builder_of(name, args.effort) for name in args.decoders}
            comparison = Comparison(source, builders, seed=args.seed)
            if not comparison.tallies:
                name, reason = comparison.left_out.popitem()
                raise ValueError(f"{name} does not apply: {reason}. Choose other --decoders.")
        with files.progress_bar(args.shots, " shots") as bar:
            comparison.run(args.shots, slow_shots=args.slow_shots, progress=bar.update)
        text = _as_json(comparison) if args.out_format == "json" else _as_text(comparison)
        write(f"{text}\n".encode())


def _plans(comparison: Comparison) -> dict[str, str]:
    engines = {name: tally.contender.engine for name, tally in comparison.tallies.items()}
    return {name: engine.describe_plan() for name, engine in engines.items() if engine}


def _as_text(comparison: Comparison) -> str:
    plans = [
        f"The plan of {name}:\n{textwrap.indent(plan, '  ')}"
        for name, plan in _plans(comparison).items()
    ]
    return "\n\n".join([*plans, report.describe(comparison)])


def _as_json(comparison: Comparison) -> str:
    fewest = min(comparison.tallies.values(), key=lambda tally: tally.shots)
    decoders: dict[str, Any] = {
        name: {
            "shots": tally.shots,
            "failures": len(tally.failed),
            "rate_low_95": tally.interval[0],
            "rate_high_95": tally.interval[1],
            "failures_in_common_shots": tally.failures_on_shots_of(fewest),
            "unsolved": tally.unsolved if tally.contender.engine else None,
            "microseconds_per_shot": tally.microseconds,
            "compile_seconds": tally.compile_seconds,
        }
        for name, tally in comparison.tallies.items()
    }
    result = {
        "instruction_set": comparison.instruction_set,
        "common_shots": fewest.shots,
        "decoders": decoders,
        "left_out": comparison.left_out,
        "plans": _plans(comparison),
    }
    return json.dumps(result, indent=2)
