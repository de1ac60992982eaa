"""`sinter-peel analyze`."""

import argparse
import json
import math
from typing import Any

import numpy as np
import stim

import sinter_peel.theory as theory
from sinter_peel._base.intervals import wilson_interval
from sinter_peel._cli import files, flags, models
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._estimate.comparison import sampler_of
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_to_unroll
from sinter_peel._model.distance import find_witness
from sinter_peel._model.locations import describe_errors, errors_at
from sinter_peel._model.text import Printable

SUMMARY = "Print a model's theory and distance bound, the decoder's plan, and each stage's share."

_THEORY_FIGURES = (
    "num_faults",
    "expected_faults",
    "mean_degree",
    "collision_pairs",
    "a0",
    "peel_probability",
)
_BATCH_SHOTS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)
    parser.add_argument(
        "--shots",
        type=flags.whole_number(0),
        default=10_000,
        help="shots to sample for the stages' shares; 0 skips them (default: 10000)",
    )
    parser.add_argument("--skip_theory", action="store_true", help="saves most of the time")
    flags.add_report_arguments(parser)


def run(args: argparse.Namespace) -> None:
    files.refuse_to_overwrite(args.out, models.path(args))
    source, dem, decoder = models.load(args)
    with files.open_output(args.out) as write:
        with models.blame(models.path(args)):
            model_to_unroll(dem, "dem")
        report: dict[str, Any] = {
            "model": {"num_detectors": dem.num_detectors, "num_observables": dem.num_observables},
            **({} if args.skip_theory else {"theory": _theory(dem)}),
            "distance": _distance(dem, source),
            "plan": decoder.plan,
        }
        if args.shots:
            failures = _count_failures(source, decoder, args.shots, args.seed)
            low, high = wilson_interval(failures, args.shots)
            report["sampled"] = {
                "preset": args.preset,
                **({} if args.effort == 1 else {"effort": args.effort}),
                "shots": args.shots,
                "failures": failures,
                "rate": failures / args.shots,
                "rate_low_95": low,
                "rate_high_95": high,
            }
            report["stages"] = {
                stage: {"shots": count, "share": count / args.shots}
                for stage, count in decoder.stats.items()
            }
        text = json.dumps(report, indent=2) if args.out_format == "json" else _table(report)
        write(f"{text}\n".encode())


def _theory(dem: stim.DetectorErrorModel) -> dict[str, float | None]:
    analysis = theory.analyze(dem)
    figures = {name: getattr(analysis, name) for name in _THEORY_FIGURES}
    # JSON has no NaN.
    return {name: x if math.isfinite(x) else None for name, x in figures.items()}


def _distance(dem: stim.DetectorErrorModel, source: Printable) -> dict[str, Any]:
    errors, observables = find_witness(tables.from_dem(dem)) or ([], [])
    witness = [
        {"error": index, "targets": " ".join(map(str, error.targets_copy()))}
        for index, error in zip(errors, errors_at(dem, errors), strict=True)
    ]
    if isinstance(source, stim.Circuit):
        for entry, line in zip(witness, describe_errors(source, dem, errors), strict=True):
            entry["location"] = line
    return {"upper_bound": len(errors) or None, "observables": observables, "witness": witness}


def _distance_text(distance: dict[str, Any]) -> str:
    if distance["upper_bound"] is None:
        return "no bound: the search found no errors that flip an observable and fire no detector"
    flipped = " ".join(f"L{observable}" for observable in distance["observables"])
    lines = [
        f"at most {distance['upper_bound']}: an upper bound, as the search may miss fewer errors",
        f"together, these errors of dem.flattened() fire no detector and flip {flipped}:",
    ]
    for entry in distance["witness"]:
        lines.append(f"{entry['error']:>9}  {entry['targets']}")
        if "location" in entry:
            lines.append(f"{'':>9}  {entry['location']}")
    return "\n".join(lines)


def _count_failures(source: Printable, decoder: DemDecoder, shots: int, seed: int) -> int:
    sample = sampler_of(source, seed)
    failures = 0
    with files.progress_bar(shots, " shots") as progress:
        for done in range(0, shots, _BATCH_SHOTS):
            events, flips = sample(min(_BATCH_SHOTS, shots - done))
            predictions = decoder.decode_batch(
                events, bit_packed_shots=True, bit_packed_predictions=True
            )
            failures += int(np.any(predictions != flips, axis=1).sum())
            progress.update(len(events))
    return failures


def _table(report: dict[str, Any]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, dict):
            return f"{value['shots']:>12}{value['share']:>10.2%}"
        if isinstance(value, float):
            return f"{value:>12.4g}"
        return f"{'undefined' if value is None else value:>12}"

    lines = []
    for heading, rows in (report | {"distance": _distance_text(report["distance"])}).items():
        lines.append(heading)
        if isinstance(rows, str):
            lines += [f"  {line}" for line in rows.splitlines()]
            continue
        lines += [f"  {name:<18}{cell(value)}" for name, value in rows.items()]
    return "\n".join(lines)
