"""`sinter-peel estimate`."""

import argparse
import dataclasses
import hashlib
import importlib
import itertools
import json
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

import stim

from sinter_peel._adapters.decoders import SinterPeelDecoder
from sinter_peel._base.bits import Bytes
from sinter_peel._cli import (
    circuit_names,
    estimate_rows,
    files,
    flags,
    models,
    pictures,
    postselection,
)
from sinter_peel._cli.estimate_rows import Values
from sinter_peel._decoders.recipes import effort_text
from sinter_peel._estimate.disjoint import faithful_model
from sinter_peel._estimate.estimate import estimate, resolve_decoder
from sinter_peel._model import tables
from sinter_peel._model.locations import describe_errors, errors_at
from sinter_peel._model.text import text_of

SUMMARY = "Estimate failure rates, however low, for each circuit and decoder, as CSV."


@dataclasses.dataclass(frozen=True)
class _Task:
    path: str
    source: stim.Circuit | stim.DetectorErrorModel
    dem: stim.DetectorErrorModel
    masks: tuple[Bytes | None, Bytes | None]

    @classmethod
    def read(cls, args: argparse.Namespace, path: str) -> "_Task":
        source = models.read_source(path, is_circuit=args.dems is None)
        with models.blame(path):
            dem = faithful_model(source) if args.dems is None else source
            return cls(path, source, dem, postselection.masks(args, path, dem))

    def identity(self) -> str:
        chosen = (f" {k}:{m.tobytes().hex()}" for k, m in enumerate(self.masks) if m is not None)
        return text_of(self.dem) + "".join(chosen)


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
        table.prepare([*paths, *decoders])
        _draw(args, table, is_last=False)  # Rows that cannot be drawn show now.
        count = len(tasks) * len(decoders)
        for number, (task, name) in enumerate(itertools.product(tasks, decoders), start=1):
            row_id = _row_id(args, task, name, decoders[name])
            label = f"[{number}/{count}] {task.path} {name}"
            if not table.has(row_id, task.path):
                if earlier := table.values_of(row_id):
                    row, summary = earlier, f"copied from the row of {earlier['file']}"
                else:
                    row, summary = _measure(args, task, decoders[name], label)
                table.add({**row, **_description(task), "decoder": name, "id": row_id})
                if not args.quiet:
                    print(f"{label}: {summary}", file=sys.stderr, flush=True)
                if number < count:
                    _draw(args, table, is_last=False)
            if (args.budget is not None or args.example) and (saved := table.values_of(row_id)):
                print(label, *_causes(args, task, saved), sep="\n  ", file=sys.stderr, flush=True)
        _draw(args, table, is_last=True)
        if args.budget:
            _draw_budgets(args.budget, table)


def _causes(args: argparse.Namespace, task: _Task, row: Values) -> Iterator[str]:
    if args.budget is not None:
        budget = json.loads(str(row["budget"]) or "{}")
        yield (
            "d ln(rate) / d ln(p), with 95% intervals:" if budget else "no budget: too few failures"
        )
        width = max(map(len, budget), default=0)
        for noise, (value, low, high) in budget.items():
            yield f"  {noise:{width}} {value:6.2f} ({low:.2f} to {high:.2f})"
    if args.example:
        try:
            errors = json.loads(str(row["examples"]))[0]
        except (ValueError, IndexError, TypeError):
            yield "no example: the row has none"
            return
        yield f"the decoder fails on errors {errors} of dem.flattened():"
        if isinstance(task.source, stim.Circuit):
            yield from (f"  {line}" for line in describe_errors(task.source, task.dem, errors))
        else:
            yield from (f"  {error}" for error in errors_at(task.dem, errors))


def _draw_budgets(path: str, table: estimate_rows.Table) -> None:
    if any(result.budget for result in table.results()):
        pictures.draw_budgets(path, table.results(), pictures.Options())
    else:
        files.note(f"{path}: is not drawn, as no row had enough failures for a budget.")


def _draw(args: argparse.Namespace, table: estimate_rows.Table, *, is_last: bool) -> None:
    if args.plot and (results := table.results()):
        options = pictures.Options(tell=files.note if is_last else lambda _: None)
        pictures.draw_rates(args.plot, results, options)


def _description(task: _Task) -> Values:
    return {
        "file": task.path,
        "p": circuit_names.of_path(task.path).number("p"),
        "detectors": task.dem.num_detectors,
        "observables": task.dem.num_observables,
        "model": _digest(task.identity()),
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


def _row_id(args: argparse.Namespace, task: _Task, name: str, decoder: Any) -> str:
    identity = f"{task.identity()}\n{name} {args.max_decodes} {args.seed}"
    if isinstance(decoder, SinterPeelDecoder) and decoder.effort != 1:
        identity += f" {decoder.effort}"
    if args.budget is not None:  # Circuits with one model can have other kinds of noise.
        identity += f"\nbudget {text_of(task.source)}"
    return _digest(identity)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _measure(args: argparse.Namespace, task: _Task, decoder: Any, label: str) -> tuple[Values, str]:
    start = time.monotonic()
    with files.progress_bar(args.max_decodes, " decodes", hide=args.quiet, desc=label) as bar:

        def progress(decodes: int, doing: str) -> None:
            bar.update(decodes - bar.n)
            bar.set_postfix_str(doing)

        try:
            e = estimate(
                task.source,
                decoder,
                args.max_decodes,
                args.seed,
                args.processes,
                masks=task.masks,
                wants_budget=args.budget is not None,
                progress=progress,
            )
        except (*models.STIM_ERRORS, ImportError) as error:
            raise ValueError(f"{label}: {error}") from error
    row = {
        "expected_faults": f"{tables.from_dem(task.dem).probabilities.sum():.6g}",
        **{name: f"{getattr(e, name):.4e}" for name in ("rate", "low", "high")},
        **{name: getattr(e, name) for name in ("reason", "method", "num_decodes", "num_heavier")},
        "reliable": str(e.reliable),
        "seconds": f"{time.monotonic() - start:.1f}",
        "num_examples": len(e.examples),
        "examples": json.dumps(e.examples, separators=(",", ":")),
        "discarded": f"{e.discarded:.6g}" if e.discarded else "",
        "budget": estimate_rows.budget_cell(e.budget, e.budget_intervals),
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
