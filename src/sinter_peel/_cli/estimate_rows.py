"""The CSV file of estimates: a row for each model and decoder."""

import contextlib
import csv
import io
import os
from collections.abc import Callable, Iterator
from typing import Any

from sinter_peel._cli import files

Row = dict[str, Any]

_COLUMNS = (
    *("file", "decoder", "p", "expected_faults", "rate", "low", "high", "reliable", "reason"),
    *("method", "num_decodes", "seconds", "num_examples", "num_heavier", "examples", "id"),
)
_HEADER = ",".join(_COLUMNS)


def read(path: str, *, advice: str) -> list[Row]:
    """The finished rows. One that was cut short is left out."""
    with files.open_input(path) as stream:
        lines = "".join(files.read_text(stream)).splitlines()
    csv.field_size_limit(2**31 - 1)
    # Line by line, so that a row which was cut short inside quotes does not swallow the next.
    rows = [tuple(next(csv.reader([line]))) for line in lines if line.strip()]
    if lines and rows[:1] != [_COLUMNS]:
        raise ValueError(
            f"{files.input_name(path)}: holds something other than estimates, whose first line "
            f"begins {_HEADER[:30]}. {advice}"
        )
    whole = (row for row in rows if len(row) == len(_COLUMNS) and row != _COLUMNS)
    return [dict(zip(_COLUMNS, row, strict=True)) for row in whole]


@contextlib.contextmanager
def appending(path: str) -> Iterator[Callable[[Row], None]]:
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
