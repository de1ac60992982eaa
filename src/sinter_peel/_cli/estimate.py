"""`sinter-peel estimate`."""

import argparse
import dataclasses
import hashlib
import importlib
import itertools
import json
import sys
import time
from collections.abc import Iterable
from typing import Any

import stim
import tqdm

from sinter_peel._cli import circuit_names, estimate_rows, files, flags, models, pictures
from sinter_peel._cli.estimate_rows import Values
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
    parser.add_argument("--plot", metavar="FILE", help="draws every row of --out: .png, .pdf, .svg")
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
        pictures.check_name(args.plot, "--plot", [args.out, *paths])
    dems = {path: models.read(path, is_circuit=args.dems is None) for path in paths}
    with estimate_rows.opened(args.out) as table:
        table.prepare([*paths, *decoders])
        _draw(args, table, is_last=False)  # Rows that cannot be drawn show now.
        for number, (path, name) in enumerate(itertools.product(dems, decoders), start=1):
            row_id = _row_id(args, dems[path], name, decoders[name])
            if table.has(row_id, path, name):
                continue
            label = f"[{number}/{len(dems) * len(decoders)}] {path} {name}"
            if earlier := table.values_of(row_id):
                row, summary = earlier, f"copied from the row of {earlier['file']}"
            else:
                row, summary = _measure(args, dems[path], decoders[name], label)
            table.add({**row, **_description(path, dems[path]), "decoder": name, "id": row_id})
            if not args.quiet:
                print(f"{label}: {summary}", file=sys.stderr, flush=True)
            if number < len(dems) * len(decoders):
                _draw(args, table, is_last=False)
        _draw(args, table, is_last=True)


def _draw(args: argparse.Namespace, table: estimate_rows.Table, *, is_last: bool) -> None:
    if args.plot and (results := table.results()):
        options = pictures.Options(tell=files.note if is_last else lambda _: None)
        pictures.draw_rates(args.plot, results, options)


def _description(path: str, dem: stim.DetectorErrorModel) -> Values:
    return {
        "file": path,
        "p": circuit_names.of_path(path).number("p"),
        "detectors": dem.num_detectors,
        "observables": dem.num_observables,
        "model": _digest(text_of(dem)),
    }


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
    return _digest(identity)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _measure(
    args: argparse.Namespace, dem: stim.DetectorErrorModel, decoder: Any, label: str
) -> tuple[Values, str]:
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
