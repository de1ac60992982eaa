"""`sinter-peel plot`, and the picture of `sinter-peel estimate --plot`."""

import argparse
import os
import re
from collections.abc import Iterable, Mapping, Sequence

from sinter_peel._cli import estimate_rows, files
from sinter_peel._cli.estimate_rows import Row
from sinter_peel._study import plots

SUMMARY = "Draw failure rates against noise, from the CSV files of `estimate`."

# As in gross_p0.001.stim, or sinter's d=5,p=1e-4.stim.
_NOISE_IN_NAME = re.compile(r"(?<![A-Za-z])p=?(0?\.\d+(?:e-?\d+)?|\d(?:\.\d+)?e-\d+)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--in", dest="tables", nargs="+", required=True, metavar="FILE", help="saved estimates"
    )
    parser.add_argument("--out", required=True, metavar="FILE", help=".png, .pdf or .svg")
    parser.add_argument("--title", help="(default: what the circuits' names have in common)")


def run(args: argparse.Namespace) -> None:
    check_name(args.out, "--out", args.tables)
    rows = []
    for path in args.tables:
        found = estimate_rows.read(path, advice="For sinter's statistics, use `sinter plot`.")
        if not found:
            raise ValueError(f"{files.input_name(path)}: holds no finished row.")
        for row in found:
            _check_row(row, files.input_name(path))
        rows += found
    rows.sort(key=lambda row: float(row["num_decodes"]))
    longest_runs = {(row["file"], row["decoder"]): row for row in rows}
    draw(args.out, [*longest_runs.values()], {}, title=args.title)


def noise_in_name(path: str) -> float | None:
    match = _NOISE_IN_NAME.search(os.path.basename(path))
    return float(match.group(1)) if match else None


def check_name(path: str, flag: str, other_files: Iterable[str]) -> None:
    if _format(path) not in plots.formats():
        raise ValueError(f"{path}: {flag} needs a name that ends in .png, .pdf, .svg or the like.")
    if os.path.realpath(path) in map(os.path.realpath, other_files):
        raise ValueError(f"{path}: is also another of the run's files. Choose another {flag}.")
    if not os.access(os.path.dirname(os.path.realpath(path)), os.W_OK) or os.path.isdir(path):
        raise ValueError(f"{path}: cannot be written. Choose another {flag}.")


def draw(
    path: str, rows: Sequence[Row], sizes: Mapping[str, str], *, title: str | None = None
) -> None:
    """Files whose names differ only in p share a curve. Without p, those of one size do."""
    names = [*dict.fromkeys([*sizes, *(row["file"] for row in rows)])]
    has_noise = all(map(noise_in_name, names))
    terms = {name: _terms(name) if has_noise else [sizes.get(name, name)] for name in names}
    common = [t for t in terms[names[0]] if "=" in t and all(t in ts for ts in terms.values())]
    points = []
    for row in rows:
        family = ", ".join(term for term in terms[row["file"]] if term not in common)
        curve = f"{family}: {row['decoder']}".removeprefix(": ")
        noise = noise_in_name(row["file"]) if has_noise else None
        rate, low, high = (float(row[name]) for name in ("rate", "low", "high"))
        is_reliable = row["reliable"].lower() == "true"
        points.append(
            plots.Point(curve, noise or float(row["expected_faults"]), rate, low, high, is_reliable)
        )
    picture = plots.draw_rates(
        points,
        title=", ".join(common) if title is None else title,
        noise_label="p" if has_noise else "expected faults per shot",
        file_format=_format(path),
    )
    with files.open_output(path) as write:
        write(picture)


def _terms(path: str) -> list[str]:
    """The parts of a file's name, but for its noise."""
    around = _NOISE_IN_NAME.split(os.path.splitext(os.path.basename(path))[0])[::2]
    return [term for part in around for term in part.strip("_,- ").split(",") if term]


def _format(path: str) -> str:
    return os.path.splitext(path)[1][1:].lower()


def _check_row(row: Row, source: str) -> None:
    for name in ("expected_faults", "rate", "low", "high", "num_decodes"):
        try:
            float(row[name])
        except ValueError:
            raise ValueError(
                f"{source}: the row of {row['file']} has {name} {row[name]!r}, which is no number."
            ) from None
