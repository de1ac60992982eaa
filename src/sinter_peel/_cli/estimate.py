"""`sinter-peel estimate`."""

import argparse
import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import inspect
import itertools
import json
import os
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import stim

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._adapters.scoring import Masks
from sinter_peel._cli import estimate_rows, files, flags, models, pictures, postselection
from sinter_peel._cli.circuit_names import of_path
from sinter_peel._cli.estimate_rows import Table, Values
from sinter_peel._cli.spreadsheet import Row
from sinter_peel._decoders.recipes import effort_text
from sinter_peel._estimate.estimate import FailureEstimate, estimate, resolve_decoder, result_so_far
from sinter_peel._estimate.run import Run, State
from sinter_peel._model import tables
from sinter_peel._model.circuit import model_to_unroll
from sinter_peel._model.distance import distance
from sinter_peel._model.locations import describe_errors, errors_at
from sinter_peel._model.text import text_of

SUMMARY = "Estimate failure rates, however low, for each circuit and decoder, as CSV."


@dataclasses.dataclass(frozen=True)
class _Task:
    path: str
    source: stim.Circuit | stim.DetectorErrorModel
    dem: stim.DetectorErrorModel
    masks: Masks

    @classmethod
    def read(cls, args: argparse.Namespace, path: str) -> "_Task":
        source = models.read_source(path, is_circuit=args.dems is None)
        with models.blame(path):
            dem = model_to_unroll(source, "dem")
            return cls(path, source, dem, postselection.masks(args, path, dem))

    def masks_text(self) -> str:
        return "".join(
            f" {k}:{m.tobytes().hex()}" for k, m in enumerate(self.masks) if m is not None
        )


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
    parser.add_argument("--max_seconds", type=flags.positive, help="for each row, as well")
    parser.add_argument("--seed", type=flags.whole_number(0), help="(default: a new one each run)")
    parser.add_argument("--processes", type=flags.whole_number(1), default=1, help="(default: 1)")
    parser.add_argument(
        "--out",
        metavar="FILE",
        default=files.STANDARD_STREAM,
        help="gains each row as it ends; rows that it has are skipped (default: standard output)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draws every row of --out: .png, .pdf, .svg")
    parser.add_argument(
        "--budget",
        nargs="?",
        const="",
        metavar="FILE",
        help="says which noise causes the failures, and draws that in FILE if one is given",
    )
    parser.add_argument(
        "--example", action="store_true", help="prints each row's smallest failing set of errors"
    )
    postselection.add_arguments(parser)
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
    if args.budget:
        pictures.check_name(args.budget, "--budget", [args.out, args.plot or args.out, *paths])
    tasks = [_Task.read(args, path) for path in dict.fromkeys(paths)]
    with estimate_rows.opened(args.out) as table:
        table.prepare()
        _draw(args, table, is_last=False)  # Rows that cannot be drawn show now.
        count = len(tasks) * len(decoders)
        for number, (task, name) in enumerate(itertools.product(tasks, decoders), start=1):
            label = f"[{number}/{count}] {task.path} {name}"
            row = _row_for(args, table, task, name, decoders[name], label)
            if args.budget is not None or args.example:
                print(label, *_causes(args, task, row), sep="\n  ", file=sys.stderr, flush=True)
            _draw(args, table, is_last=number == count)
        if args.budget and any(result.budget for result in table.results()):
            pictures.draw_budgets(args.budget, table.results(), pictures.Options())
        elif args.budget:
            files.note(f"{args.budget}: is not drawn, as no row had enough failures for a budget.")


def _row_for(
    args: argparse.Namespace, table: Table, task: _Task, name: str, decoder: Any, label: str
) -> Row:
    """Finds the row in the file, copies it from that of another name, or measures it."""
    head = _head(args, task, name, decoder)
    rows = [row for row in table.rows() if row.text("id") == head["id"]]
    for row in rows:
        if os.path.normpath(row.text("file").strip()) == os.path.normpath(task.path.strip()):
            files.note(f"{label}: skipped, as this run has its row in {row.place}.")
            return row
    if rows:
        files.note(f"{label}: copied from the row of {rows[0].text('file')}.")
        table.add({column: rows[0].text(column) for column in rows[0].cells} | head)
    else:
        try:
            _measure(args, table, task, decoder, head, label)
        except (*models.STIM_ERRORS, ImportError) as error:
            raise ValueError(f"{label}: {error}") from error
    return next(row for row in reversed(table.rows()) if row.text("id") == head["id"])


def _causes(args: argparse.Namespace, task: _Task, row: Row) -> Iterator[str]:
    if args.budget is not None:
        budget = estimate_rows.result_of(row, args.out).budget
        yield "d ln(rate) / d ln(p), 95% intervals:" if budget else "no budget: too few failures"
        width = max(map(len, budget), default=0)
        for noise, (value, low, high) in budget.items():
            yield f"  {noise:{width}} {value:6.2f} ({low:.2f} to {high:.2f})"
    if args.example:
        if not (sets := row.json("examples", lambda x: [[*map(int, s)] for s in x], "[[0,1]]")):
            yield "no example: the row has none"
            return
        yield f"the decoder fails on errors {sets[0]} of dem.flattened():"
        if isinstance(task.source, stim.Circuit):
            yield from (f"  {line}" for line in describe_errors(task.source, task.dem, sets[0]))
        else:
            yield from (f"  {error}" for error in errors_at(task.dem, sets[0]))


def _draw(args: argparse.Namespace, table: Table, *, is_last: bool) -> None:
    if args.plot and (results := table.results()):
        options = pictures.Options(tell=files.note if is_last else lambda _: None)
        pictures.draw_rates(args.plot, results, options)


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


def _head(args: argparse.Namespace, task: _Task, name: str, decoder: Any) -> Values:
    """The cells that say what is run. The `id` covers all that the result depends on."""
    versions = {}
    # sinter names its own decoders after the packages that do the work.
    for package in ("sinter_peel", type(decoder).__module__.split(".")[0], name.split("-")[0]):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError, ValueError):
            versions[package] = f"{package} {importlib.metadata.version(package)}"
    try:
        settings = json.dumps(decoder, default=_settings_of)
    except (ValueError, TypeError, RecursionError):  # It holds itself, or a dict with odd keys.
        settings = repr(vars(decoder))
    if masks := task.masks_text():
        settings = f"{estimate_rows.POSTSELECTED}{masks} {settings}"
    flags = args.max_decodes, args.max_seconds, args.seed
    return {
        "file": task.path,
        "decoder": name,
        "p": of_path(task.path).number("p"),
        "expected_faults": f"{tables.from_dem(task.dem).probabilities.sum():.6g}",
        "detectors": task.dem.num_detectors,
        "observables": task.dem.num_observables,
        "model": _digest(text_of(task.dem) + task.masks_text()),
        "version": ", ".join(versions.values()),
        "settings": settings if len(settings) < 200 else f"{settings[:160]}... {_digest(settings)}",
        "id": _digest(f"{text_of(task.source)}\n{name} {versions} {settings} {flags}"),
    }


def _settings_of(item: Any) -> Any:
    """As JSON can hold them, and without the addresses that differ from run to run."""
    if isinstance(item, np.ndarray):
        return item.tolist()
    if hasattr(item, "__qualname__"):
        held = inspect.getclosurevars(item).nonlocals if inspect.isfunction(item) else {}
        return {f"{item.__module__}.{item.__qualname__}": held}
    if isinstance(item, functools.partial):
        return item.func, item.args, item.keywords
    return {type(item).__name__: vars(item)} if hasattr(item, "__dict__") else repr(item)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()[:16]


def _measure(
    args: argparse.Namespace, table: Table, task: _Task, decoder: Any, head: Values, label: str
) -> None:
    """An unfinished row has an id that covers its progress, so only an intact one is resumed."""
    state, spent = State(), 0.0
    runs: list[Run] = []
    for row in table.rows():
        if row.text("id") == _digest(f"{head['id']} {row.text('progress')}"):
            state, spent = State.restored(json.loads(row.text("progress"))), row.number("seconds")
    if state.num_decodes:
        files.note(f"{label}: resumes after {state.num_decodes:,} decodes.")
    start = time.monotonic() - spent
    seconds = None if args.max_seconds is None else max(0, args.max_seconds - spent)
    with files.progress_bar(args.max_decodes, " decodes", hide=args.quiet, desc=label) as bar:

        def progress(run: Run) -> None:
            runs[:] = [run]
            bar.update(run.state.num_decodes - bar.n)

        try:
            limits = args.max_decodes, seconds, args.seed, args.processes
            e = estimate(task.source, decoder, *limits, None, task.masks, state, progress)
            bound = len(distance(task.dem)) or None
        except (KeyboardInterrupt, SystemExit):
            for run in runs:
                saved = json.dumps(run.state.saved(), separators=(",", ":"))
                cells = _cells(result_so_far(run), start) | {"progress": saved}
                table.add(head | cells | {"id": _digest(f"{head['id']} {saved}")})
            raise
    table.add(head | _cells(e, start) | {"distance": bound})
    if not args.quiet:
        limit = f" The distance is at most {bound}." if bound else ""
        print(f"{label}: {e}.{limit}", file=sys.stderr, flush=True)


def _cells(e: FailureEstimate, start: float) -> Values:
    def compact(value: object) -> str:
        rounded = json.loads(json.dumps(value), parse_float=lambda x: float(f"{float(x):.4g}"))
        return json.dumps(rounded, separators=(",", ":"))

    budget = {noise: [value, *e.budget_intervals[noise]] for noise, value in e.budget.items()}
    return {
        **{name: f"{getattr(e, name):.4e}" for name in ("rate", "low", "high")},
        **{name: getattr(e, name) for name in ("reason", "method", "num_decodes", "num_heavier")},
        "reliable": e.reliable,
        "seconds": f"{time.monotonic() - start:.1f}",
        "num_examples": len(e.examples),
        "examples": compact(e.examples),
        "discarded": e.discarded or "",
        "budget": compact(budget) if budget else "",
        "avoidable": compact(e.avoidable) if e.avoidable else "",
    }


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
