"""`sinter-peel plot`."""

import argparse
import os
from collections.abc import Iterable

from sinter_peel._cli import estimate_rows, failure_units, files, flags, pictures, sinter_rows
from sinter_peel._cli.results import Result
from sinter_peel._cli.spreadsheet import Row, Sheet

SUMMARY = "Draw failure rates against noise, from the CSV files of sinter and of `estimate`."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--in",
        dest="tables",
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="sinter's statistics, saved estimates, or both",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help=".png, .pdf or .svg")
    parser.add_argument("--title", help="(default: what the circuits' names have in common)")
    parser.add_argument(
        "--per",
        nargs="+",
        action="extend",
        default=[],
        choices=failure_units.CHOICES,
        help="the unit of the rates, as in --per round qubit (default: shot)",
    )
    for flag, keys in (("--rounds", "rounds= or r="), ("--qubits", "k=")):
        parser.add_argument(
            flag,
            type=_number_or_key,
            metavar="N|KEY",
            help=f"for --per: a number for names with no {keys}, or another key to read",
        )
    parser.add_argument(
        "--fit", action="store_true", help="fits p^a exp(c0 + c1 p + c2 p^2), and prints it"
    )
    parser.add_argument(
        "--threshold", action="store_true", help="prints and marks where the codes' curves cross"
    )
    parser.add_argument(
        "--x", metavar="KEY", help="the setting on the horizontal axis (default: p)"
    )
    parser.add_argument(
        "--ignore",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY",
        help="settings, or the word folder, in which circuits on one curve may differ",
    )
    parser.add_argument(
        "--budget", action="store_true", help="draws the rows' error budgets as bars instead"
    )


def run(args: argparse.Namespace) -> None:
    if args.budget and (args.per or args.fit or args.threshold or args.x):
        raise ValueError("--budget draws no rates. Leave out --per, --fit, --threshold and --x.")
    if {"shot", "round"} <= {*args.per}:
        raise ValueError("--per takes shot or round, not both.")
    if (args.rounds or args.qubits) and not {"round", "qubit"} & {*args.per}:
        raise ValueError("--rounds and --qubits only serve --per. Add --per round or --per qubit.")
    pictures.check_name(args.out, "--out", args.tables)
    results = _read(args.tables)
    units = failure_units.Units(args.per, args.rounds, args.qubits)
    options = pictures.Options(args.title, args.x, args.ignore, units, args.fit, args.threshold)
    if args.budget:
        pictures.draw_budgets(args.out, results, options)
        return
    with files.open_output(files.STANDARD_STREAM) as write:
        for text in pictures.draw_rates(args.out, results, options):
            write(f"{text}\n".encode(errors="replace"))


def _number_or_key(text: str) -> int | str:
    return text if text[:1].isalpha() else flags.whole_number(1)(text)


def _read(paths: Iterable[str]) -> list[Result]:
    results = []
    counts: list[tuple[str, Row]] = []
    # sinter's rows add up, so a file that is named twice must be read once.
    for path in {os.path.realpath(path): path for path in paths}.values():
        source = files.input_name(path)
        with files.open_input(path) as stream:
            sheet = Sheet(source, stream.read(), _is_header)
        if not (sheet.columns or sheet.is_blank):
            raise ValueError(
                f"{source}: has neither the columns of `sinter-peel estimate` (file, decoder, "
                "rate...) nor sinter's (shots, errors, strong_id...). Give one of those, as CSV."
            )
        sampled = [(source, row) for row in sheet.rows if sinter_rows.is_header([*row.columns])]
        others = (row for row in sheet.rows if not sinter_rows.is_header([*row.columns]))
        estimated = estimate_rows.finished(others, files.note)
        if not (sampled or estimated):
            raise ValueError(f"{source}: holds no finished row.")
        results += [estimate_rows.result_of(row, source) for row in estimated]
        counts += sampled
    results += sinter_rows.results_of(counts, files.note)
    if not results:
        raise ValueError("--in holds no finished row with a kept shot. Collect more shots.")
    return results


def _is_header(names: list[str]) -> bool:
    return estimate_rows.is_header(names) or sinter_rows.is_header(names)
