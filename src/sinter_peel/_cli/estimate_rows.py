"""The CSV file of estimates: a row for each circuit and decoder."""

import contextlib
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sinter_peel._cli import circuit_names, files, spreadsheet
from sinter_peel._cli.results import Budget, Result
from sinter_peel._cli.spreadsheet import Row, Sheet
from sinter_peel._stored.estimates import COLUMNS, NEEDED, UNRECORDED_VERSION, with_every_column

Values = dict[str, object]

POSTSELECTED = "postselected"  # Starts the settings of a row with a mask.
_TEXTS = ("file", "decoder", "reason", "method", "model", "settings", "id")


def is_header(names: list[str]) -> bool:
    return {"file", "decoder"} <= {*names}


def finished(rows: Iterable[Row], tell: Callable[[str], None]) -> list[Row]:
    """The whole rows. It tells of each other one, unless a later row has made up for it."""
    whole: list[Row] = []
    for row in reversed([*rows]):
        row.require(*NEEDED)
        if _is_whole(row):
            whole.append(row)
        elif not any(_starts_as(row, later) for later in whole):
            tell(f"{row.place}: is cut short, or is no estimate, and is left out.")
    return whole[::-1]


def _is_whole(row: Row) -> bool:
    row_id, budget = row.text("id"), row.text("budget")
    # A spreadsheet may drop the empty cells that end a row, or give a short row more.
    reaches_its_end = all(c in row.cells for c in (*NEEDED, "id") if c in row.columns)
    is_part_of_id = re.fullmatch("[0-9a-f]{1,15}", row_id) and not row_id.isdigit()
    return (
        reaches_its_end
        and not (row.ends_in_quotes or is_part_of_id)
        and budget.startswith("{") == budget.endswith("}")
        and bool(row_id or all(map(row.text, NEEDED)))
    )


def _starts_as(row: Row, whole: Row) -> bool:
    file, decoder = row.text("file"), row.text("decoder")
    return bool(file) and f"{whole.text('file')}\0{whole.text('decoder')}".startswith(
        f"{file}\0{decoder}" if decoder else file
    )


def result_of(row: Row, source: str) -> Result:
    rate, low, high = map(row.number, ("rate", "low", "high"))
    for column, value, least in (("low", low, 0), ("rate", rate, low), ("high", high, rate)):
        if not least <= value <= 1:
            raise row.error(column, "0 <= low <= rate <= high <= 1")
    discarded = row.number("discarded") if row.text("discarded") else 0
    if not 0 <= discarded <= 1:
        raise row.error("discarded", "a share from 0 to 1")
    # As sinter's rates are, these are of the kept shots. With none kept, nothing is known.
    rate, low, high = (
        (min(1, value / (1 - discarded)) for value in (rate, low, high))
        if discarded < 1
        else (0, 0, 1)
    )
    name = circuit_names.of_path(row.text("file"))
    # The column is derived from the name, so it counts only where a user had to type it.
    if row.text("p") and not name.mentions_noise:
        name = name.with_noise(row.number("p"))
    return Result(
        name=name,
        decoder=row.text("decoder"),
        rate=rate,
        low=low,
        high=high,
        source=source,
        is_sampled=False,
        is_postselected=discarded > 0 or row.text("settings").startswith(POSTSELECTED),
        is_reliable=row.truth("reliable"),
        model=row.text("model"),
        work=row.count("num_decodes") if row.text("num_decodes") else 0,
        expected_faults=row.number("expected_faults") if row.text("expected_faults") else None,
        num_detectors=row.count("detectors") if row.text("detectors") else None,
        num_observables=row.count("observables") if row.text("observables") else None,
        budget=row.json("budget", _budget, '{"M":[0.9,0.8,1.0]}') if row.text("budget") else {},
        version=row.text("version") or UNRECORDED_VERSION,
        settings=row.text("settings") or None,
    )


def _budget(parts: Any) -> Budget:
    budget = {noise: (float(x), float(low), float(high)) for noise, (x, low, high) in parts.items()}
    json.dumps(budget, allow_nan=False)
    return budget


class Table:
    """The output of `estimate`. A file is read anew for each use, as it may be saved in a run."""

    def __init__(self, path: str, write_to_stream: Callable[[bytes], None] | None) -> None:
        self._path = path
        self._write_to_stream = write_to_stream
        self._streamed = b""

    def rows(self, tell: Callable[[str], None] = lambda _: None) -> list[Row]:
        return finished(self._read()[1].rows, tell)

    def results(self) -> list[Result]:
        return [result_of(row, self._path) for row in self.rows()]

    def prepare(self) -> None:
        """Raises now whatever would later keep rows out of the file."""
        self.rows(files.note)
        if self._read()[1].is_blank:
            self._write([])
        self._append(b"")

    def add(self, values: Values) -> None:
        """Adds a row at once, so that no ending of the run can lose it."""
        texts = {column: "" if value is None else str(value) for column, value in values.items()}
        texts |= {column: spreadsheet.guarded(texts.get(column, "")) for column in _TEXTS}
        try:
            self._write([texts])
        except (OSError, ValueError):
            if self._write_to_stream is None:  # The row may have taken hours.
                print(f"This row could not be saved: {json.dumps(texts)}", file=sys.stderr)
            raise

    def _write(self, rows: list[dict[str, str]]) -> None:
        """Appends to a file that is as we write it. Any other is replaced by a copy that is."""
        data, sheet = self._read()
        records, header = [[*COLUMNS]], 0
        if not sheet.is_blank:
            header = sheet.header
            records = with_every_column(sheet.records, header, sheet.columns)
        names = sheet.columns + records[header][len(sheet.columns) :]
        records += [[row.get(name, "") for name in names] for row in rows]
        if (whole := spreadsheet.encoded(records)).startswith(data):
            self._append(whole[len(data) :])
        else:
            with files.open_output(self._path) as replace:
                replace(whole)

    def _append(self, data: bytes) -> None:
        if self._write_to_stream is not None:
            self._write_to_stream(data)
            self._streamed += data
        else:
            with files.open_output(self._path, append=True) as write:
                write(data)

    def _read(self) -> tuple[bytes, Sheet]:
        data = self._streamed
        if self._write_to_stream is None and os.path.exists(self._path):
            with files.open_input(self._path) as stream:
                data = stream.read()
        is_cut_header = ",".join(COLUMNS).encode().startswith(data)
        sheet = Sheet(self._path, b"" if is_cut_header else data, is_header)
        missing = [column for column in NEEDED if column not in sheet.columns]
        if missing and not sheet.is_blank:
            raise ValueError(
                f"{self._path}: holds something other than estimates, as it has no column "
                f"{', '.join(missing)}. Choose another --out."
            )
        return data, sheet


@contextlib.contextmanager
def opened(path: str) -> Iterator[Table]:
    if path == files.STANDARD_STREAM or files.is_stream(path):
        with files.open_output(path, append=True) as write:
            yield Table(path, write)
    else:
        yield Table(path, None)
