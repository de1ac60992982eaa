"""`sinter-peel estimate`."""

import argparse
import contextlib
import csv
import hashlib
import importlib
import io
import itertools
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import stim
import tqdm

from sinter_peel._cli import files, flags, models
from sinter_peel._model import tables
from sinter_peel._model.text import text_of
from sinter_peel._study import plots
from sinter_peel._study.estimate import estimate, resolve_decoder

SUMMARY = "Estimate failure rates, however low, for each circuit and decoder, as CSV."

_COLUMNS = (
    *("file", "decoder", "p", "expected_faults", "rate", "low", "high", "reliable", "reason"),
    *("method", "num_decodes", "seconds", "num_examples", "num_heavier", "examples", "id"),
)
# As in gross_p0.001.stim, or sinter's d=5,p=1e-4.stim.
_NOISE_IN_NAME = re.compile(r"(?<![A-Za-z])p=?(0?\.\d+(?:e-?\d+)?|\d(?:\.\d+)?e-\d+)")

Row = dict[str, Any]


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
    if args.plot:
        _check_plot(args.plot, args.out, paths)
    dems = {path: models.read(path, is_circuit=args.dems is None) for path in paths}
    finished = _finished_rows(args.out)
    rows = []
    with _open_csv(args.out) as append:
        for number, (path, name) in enumerate(itertools.product(dems, decoders), start=1):
            identity = f"{text_of(dems[path])}\n{name} {args.max_decodes} {args.seed}"
            row_id = hashlib.sha256(identity.encode()).hexdigest()[:16]
            if (row := finished.get(row_id)) is None:
                label = f"[{number}/{len(dems) * len(decoders)}] {path} {name}"
                row, summary = _measure(args, dems[path], decoders[name], label)
                append({**row, "file": path, "decoder": name, "p": _noise(path), "id": row_id})
                if not args.quiet:
                    print(f"{label}: {summary}", file=sys.stderr, flush=True)
            rows.append({**row, "file": path, "decoder": name})
            if args.plot:
                _plot(args.plot, rows, dems)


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
    with open(path, encoding="utf-8-sig", errors="replace", newline="") as stream:
        lines = stream.read().splitlines()
    if lines and lines[0] != ",".join(_COLUMNS):
        raise ValueError(f"{path}: holds something other than estimates. Choose another --out.")
    csv.field_size_limit(2**31 - 1)
    # Line by line, so that a row which was cut short inside quotes does not swallow the next.
    rows = (next(csv.reader([line]), []) for line in lines[1:])
    return {
        row[-1]: dict(zip(_COLUMNS, row, strict=True)) for row in rows if len(row) == len(_COLUMNS)
    }


@contextlib.contextmanager
def _open_csv(path: str) -> Iterator[Callable[[Row], None]]:
    """Yields a function that adds a row at once, so that no ending of the run can lose it."""
    is_stream = path == files.STANDARD_STREAM or files.is_stream(path)
    with files.open_output(path, append=True) as write:

        def append(row: Row) -> None:
            line = io.StringIO()
            csv.DictWriter(line, _COLUMNS, lineterminator="\n").writerow(row)
            write(os.fsencode(line.getvalue()))

        if is_stream or os.path.getsize(path) == 0:
            append({name: name for name in _COLUMNS})
        elif not _ends_a_line(path):
            write(b"\n")
        yield append


def _ends_a_line(path: str) -> bool:
    with open(path, "rb") as stream:
        stream.seek(-1, os.SEEK_END)
        return stream.read() == b"\n"


def _noise(path: str) -> float | None:
    match = _NOISE_IN_NAME.search(os.path.basename(path))
    return float(match.group(1)) if match else None


def _plot_format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _check_plot(path: str, out: str, inputs: Iterable[str]) -> None:
    if _plot_format(path) not in plots.formats():
        raise ValueError(f"{path}: --plot needs a name that ends in .png, .pdf, .svg or the like.")
    if os.path.realpath(path) in map(os.path.realpath, [out, *inputs]):
        raise ValueError(f"{path}: is also an input or --out. Choose another --plot.")
    if not os.access(os.path.dirname(os.path.realpath(path)), os.W_OK) or os.path.isdir(path):
        raise ValueError(f"{path}: cannot be written. Choose another --plot.")


def _plot(path: str, rows: list[Row], dems: dict[str, stim.DetectorErrorModel]) -> None:
    """Files whose names differ only in p share a curve. Without p, models of one size do."""
    names_have_noise = all(_noise(name) for name in dems)
    points = []
    for row in rows:
        noise, family = row["expected_faults"], f"{dems[row['file']].num_detectors} detectors"
        if names_have_noise:
            parts = _NOISE_IN_NAME.split(os.path.splitext(os.path.basename(row["file"]))[0])[::2]
            noise, family = _noise(row["file"]), " ".join(part.strip("_,- ") for part in parts)
        rate, low, high = (float(row[name]) for name in ("rate", "low", "high"))
        curve = f"{family.strip()}: {row['decoder']}".removeprefix(": ")
        points.append(plots.Point(curve, float(noise), rate, low, high, row["reliable"] == "True"))
    label = "p" if names_have_noise else "expected faults per shot"
    with files.open_output(path) as write:
        write(plots.draw_rates(points, noise_label=label, file_format=_plot_format(path)))
