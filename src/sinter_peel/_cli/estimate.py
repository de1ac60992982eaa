"""`sinter-peel estimate`."""

import argparse
import dataclasses
import hashlib
import importlib
import itertools
import json
import os
import sys
import time
from collections.abc import Iterable
from typing import Any

import stim
import tqdm

from sinter_peel._cli import estimate_rows, files, flags, models, plot
from sinter_peel._cli.estimate_rows import Row
from sinter_peel._engine.recipes import effort_text
from sinter_peel._model import tables
from sinter_peel._model.text import text_of
from sinter_peel._sinter.decoders import SinterPeelDecoder
from sinter_peel._study.estimate import estimate, resolve_decoder

SUMMARY = "Estimate failure rates, however low, for each circuit and decoder, as CSV."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--circuits", "--circuit", nargs="+", metavar="FILE", help="stim circuits")
    source.add_argument("--dems", "--dem", nargs="+", metavar="FILE", help="detector error models")
    parser.add_argument(
        "--decoders",
        nargs="+",
        metavar="NAME",
        default=["greedy_peel"],
        help="sinter's names for them (default: greedy_peel)",
    )
    parser.add_argument(
        "--custom_decoders_module_function",
        nargs="+",
        default=[],
        metavar="MODULE:FUNCTION",
        help="functions that return more decoders by name, as for sinter",
    )
    flags.add_effort(parser, default=None)  # A custom decoder may have an effort of its own.
    parser.add_argument(
        "--max_decodes",
        type=flags.whole_number(1),
        help="for each row (default: until the interval is narrow)",
    )
    parser.add_argument("--seed", type=flags.whole_number(0), help="(default: a new one each run)")
    parser.add_argument("--processes", type=flags.whole_number(1), default=1, help="(default: 1)")
    parser.add_argument(
        "--out",
        metavar="FILE",
        default=files.STANDARD_STREAM,
        help="gains each row as it ends; rows that it has are skipped (default: standard output)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draws rate against noise: .png, .pdf, .svg")
    parser.add_argument("--quiet", action="store_true", help="shows no progress")


def run(args: argparse.Namespace) -> None:
    # Every mistake in the arguments should show now, and not after an hour's work.
    paths = args.circuits or args.dems
    files.refuse_to_overwrite(args.out, *paths)
    custom = _custom_decoders(args.custom_decoders_module_function)
    try:
        decoders = {name: resolve_decoder(name, custom) for name in args.decoders}
    except TypeError as error:
        raise ValueError(str(error)) from error
    if args.effort is not None:
        decoders = _at_effort(decoders, args.effort)
    if args.plot:
        plot.check_name(args.plot, "--plot", [args.out, *paths])
    dems = {path: models.read(path, is_circuit=args.dems is None) for path in paths}
    sizes = {path: f"{dem.num_detectors} detectors" for path, dem in dems.items()}
    finished = _finished_rows(args.out)
    rows = []
    with estimate_rows.appending(args.out) as append:
        for number, (path, name) in enumerate(itertools.product(dems, decoders), start=1):
            row_id = _row_id(args, dems[path], name, decoders[name])
            if (row := finished.get(row_id)) is None:
                label = f"[{number}/{len(dems) * len(decoders)}] {path} {name}"
                row, summary = _measure(args, dems[path], decoders[name], label)
                noise = plot.noise_in_name(path)
                append({**row, "file": path, "decoder": name, "p": noise, "id": row_id})
                if not args.quiet:
                    print(f"{label}: {summary}", file=sys.stderr, flush=True)
            rows.append({**row, "file": path, "decoder": name})
            if args.plot:
                plot.draw(args.plot, rows, sizes)


def _at_effort(decoders: dict[str, Any], effort: float) -> dict[str, Any]:
    """Rows and curves are told apart by name, so a decoder that changes gets a new one."""
    if effort != 1 and not any(isinstance(d, SinterPeelDecoder) for d in decoders.values()):
        raise ValueError("--effort is for our decoders, but --decoders has none. Leave it out.")
    changed = {}
    for name, decoder in decoders.items():
        if isinstance(decoder, SinterPeelDecoder) and decoder.effort != effort:
            new_name = f"{name}(effort={effort_text(effort)})"
            changed[new_name] = dataclasses.replace(decoder, effort=effort)
        else:
            changed[name] = decoder
    return changed


def _row_id(args: argparse.Namespace, dem: stim.DetectorErrorModel, name: str, decoder: Any) -> str:
    identity = f"{text_of(dem)}\n{name} {args.max_decodes} {args.seed}"
    if isinstance(decoder, SinterPeelDecoder) and decoder.effort != 1:
        identity += f" {decoder.effort}"
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _measure(
    args: argparse.Namespace, dem: stim.DetectorErrorModel, decoder: Any, label: str
) -> tuple[Row, str]:
    start = time.monotonic()
    with tqdm.tqdm(
        desc=label,
        total=args.max_decodes,
        unit=" decodes",
        unit_scale=True,
        leave=False,
        disable=args.quiet or not sys.stderr.isatty(),
    ) as bar:

        def progress(decodes: int, doing: str) -> None:
            bar.update(decodes - bar.n)
            bar.set_postfix_str(doing)

        try:
            e = estimate(
                dem, decoder, args.max_decodes, args.seed, args.processes, progress=progress
            )
        except (*models.STIM_ERRORS, ImportError) as error:
            raise ValueError(f"{label}: {error}") from error
    row = {
        "expected_faults": f"{tables.from_dem(dem).probabilities.sum():.6g}",
        **{name: f"{getattr(e, name):.4e}" for name in ("rate", "low", "high")},
        **{name: getattr(e, name) for name in ("reason", "method", "num_decodes", "num_heavier")},
        "reliable": str(e.reliable),
        "seconds": f"{time.monotonic() - start:.1f}",
        "num_examples": len(e.examples),
        "examples": json.dumps(e.examples, separators=(",", ":")),
    }
    return row, str(e)


def _custom_decoders(functions: Iterable[str]) -> dict[str, Any]:
    decoders: dict[str, Any] = {}
    for text in functions:
        module, _, function = text.partition(":")
        try:
            decoders.update(getattr(importlib.import_module(module), function)())
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"{text}: needs to be MODULE:FUNCTION, for a function that returns a dict of "
                f"decoders, but: {error}"
            ) from error
    return decoders


def _finished_rows(path: str) -> dict[str, Row]:
    if path == files.STANDARD_STREAM or not os.path.isfile(path) or files.is_stream(path):
        return {}
    return {row["id"]: row for row in estimate_rows.read(path, advice="Choose another --out.")}
