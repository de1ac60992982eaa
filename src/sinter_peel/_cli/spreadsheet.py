"""Reads a CSV file as a spreadsheet saved it. What is written has commas, in UTF-8."""

import codecs
import csv
import dataclasses
import io
import json
import re
import types
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

Value = TypeVar("Value")

# A spreadsheet runs text that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[\s=+\-@]")
_NUMBER = re.compile(r"'*\d*[.,]?\d+([eE][-+]?\d+)?$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,'\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_TRUTHS = {
    **dict.fromkeys(("true", "1", "yes", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "0", "no", "falsch", "faux", "falso", "onwaar"), False),
}


def guarded(text: str) -> str:
    """Marks text that a spreadsheet would take for a formula or a number. `Row.text` undoes it."""
    return f"'{text}" if _FORMULA.match(text) or _NUMBER.match(text) else text


def encoded(records: Iterable[Sequence[str]]) -> bytes:
    lines: list[str] = []  # The writer quotes a carriage return only if its lines end in one.
    csv.writer(types.SimpleNamespace(write=lines.append)).writerows(records)
    return "".join(f"{line[:-2]}\n" for line in lines).encode(errors="surrogateescape")


@dataclasses.dataclass(frozen=True)
class Row:
    """Cells by the name of their column. Those beyond the end of a short row are absent."""

    place: str
    columns: Sequence[str]
    cells: Mapping[str, str]
    ends_in_quotes: bool

    def text(self, column: str) -> str:
        if self.columns.count(column) > 1:
            raise ValueError(f"{self.place}: two columns are named {column}. Rename one.")
        text = self.cells.get(column, "").strip()
        return text[1:] if guarded(text[1:]) == text else text

    def number(self, column: str, *, is_whole: bool = False) -> float:
        """A lone mark before three digits parts thousands in a count, and decimals elsewhere."""
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        if (match := _THOUSANDS.fullmatch(text)) and (is_whole or match[2] or match[3]):
            text = text.replace(match[1], "")
        try:
            value = float(text.removesuffix("%").replace(",", "."))
        except ValueError:
            raise self.error(column, "a number") from None
        if not abs(value) < 2**63 or (is_whole and (value < 0 or value % 1)):
            raise self.error(column, "a whole number" if is_whole else "a finite number")
        return value / 100 if text.endswith("%") else value

    def count(self, column: str) -> int:
        return int(self.number(column, is_whole=True))

    def truth(self, column: str) -> bool:
        if (value := _TRUTHS.get(self.text(column).lower())) is None:
            raise self.error(column, "True or False")
        return value

    def json(self, column: str, convert: Callable[[Any], Value], example: str) -> Value:
        try:
            return convert(json.loads(self.text(column)))
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
            raise self.error(column, f"JSON such as {example}") from None

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if column not in self.columns]:
            raise ValueError(f"{self.place}: has no column {', '.join(missing)}. Put it back.")

    def error(self, column: str, needed: str) -> ValueError:
        return ValueError(
            f"{self.place}: has {column} {self.text(column)[:40]!r}, but needs {needed}. "
            "Correct the cell, or delete the row."
        )


class Sheet:
    """A file's rows. Lines above the header are passed over, and a later header starts anew.

    Attributes:
        records: The cells of every line. The last header's are `records[header]`.
        columns: That header's names, in lower case. Empty if there is no header.
    """

    def __init__(self, name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> None:
        try:
            decoder = codecs.getincrementaldecoder(json.detect_encoding(data))("surrogateescape")
            text = decoder.decode(data)
        except UnicodeError:
            raise ValueError(f"{name}: is not text. Save it as CSV.") from None
        # Files that were joined have several marks, and the csv module of Python 3.10 refuses NUL.
        lines = [*io.StringIO(re.sub("[\ufeff\0]", "", text), newline="")]
        self.is_blank = not "".join(lines).strip()
        csv.field_size_limit(2**31 - 1)
        declared = re.findall(r'(?i)^\W*sep=([^"\r\n ])', text)
        self.columns: list[str] = []
        for delimiter in [*",;\t|", *declared]:
            self.records: list[list[str]] = []
            self.rows: list[Row] = []
            for line, cells, ends_in_quotes in _records(lines, delimiter):
                names = [re.sub(r"\s+", "_", cell.strip().lower()) for cell in cells]
                if is_header(names):
                    self.header, self.columns = len(self.records), names
                elif self.columns and (ends_in_quotes or "".join(names)):
                    named = dict(zip(self.columns, cells, strict=False))
                    self.rows.append(
                        Row(f"{name}: line {line}", self.columns, named, ends_in_quotes)
                    )
                self.records.append(cells)
            if self.columns:
                del self.records[: len(declared)]
                self.header -= len(declared)
                break


def _records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str], bool]]:
    """Each one's line, its cells, and whether it ends in quotes."""
    start = 0
    while start < len(lines):
        rest = map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            yield start + 1, next(reader), False
            start += reader.line_num
        except csv.Error:
            # Quotes that never close properly were cut short, and must not swallow the next row.
            line = lines[start].rstrip("\r\n") + "\n"
            *cells, last = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            start += 1
            yield start, [*cells, last.removesuffix("\n")], last.endswith("\n")
