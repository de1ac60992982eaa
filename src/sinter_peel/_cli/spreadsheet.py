"""Reads a CSV file as a spreadsheet saved it, and adds to it in the same form."""

import csv
import dataclasses
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from sinter_peel._cli import files

# A spreadsheet runs text that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[\s=+\-@]")
_NUMBER = re.compile(r"'*\d*[.,]?\d+([eE][-+]?\d+)?$")
# "1,234" shows no decimal mark, since it may be a thousand and more.
_FRACTION = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}$)\d*([.,])\d+([eE][-+]?\d+)?")
_TRUTHS = {
    **dict.fromkeys(("true", "1", "yes", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "0", "no", "falsch", "faux", "falso", "onwaar"), False),
}


def guarded(text: str) -> str:
    """Marks text that a spreadsheet would take for a formula or a number. `Row.text` undoes it."""
    return f"'{text}" if _FORMULA.match(text) or _NUMBER.match(text) else text


@dataclasses.dataclass(frozen=True)
class Row:
    """Cells by the name of their column. Those beyond the end of a short row are absent."""

    place: str
    columns: Sequence[str]
    cells: Mapping[str, str]
    decimal_mark: str
    ends_in_quotes: bool

    def text(self, column: str) -> str:
        if self.columns.count(column) > 1:
            raise ValueError(f"{self.place}: two columns are named {column}. Rename one.")
        text = self.cells.get(column, "").strip()
        return text[1:] if guarded(text[1:]) == text else text

    def number(self, column: str) -> float:
        text = self.text(column).replace("\N{MINUS SIGN}", "-")
        scale = 0.01 if text.endswith("%") else 1
        separator = "[.'\\s]" if self.decimal_mark == "," else "[,'\\s]"
        if re.fullmatch(rf"[1-9]\d{{0,2}}({separator}\d{{3}})+([.,]\d+)?", text):
            text = re.sub(separator, "", text)
        try:
            return float(text.removesuffix("%").replace(",", ".")) * scale
        except ValueError:
            raise self.error(column, "a number") from None

    def count(self, column: str) -> int:
        if (value := self.number(column)) < 0 or not value.is_integer():
            raise self.error(column, "a whole number")
        return int(value)

    def truth(self, column: str) -> bool:
        if (value := _TRUTHS.get(self.text(column).lower())) is None:
            raise self.error(column, "True or False")
        return value

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if column not in self.columns]:
            raise ValueError(f"{self.place}: has no column {', '.join(missing)}. Put it back.")

    def error(self, column: str, needed: str) -> ValueError:
        return ValueError(
            f"{self.place}: has {column} {self.text(column)[:40]!r}, but needs {needed}. "
            "Correct the cell, or delete the row."
        )


@dataclasses.dataclass(frozen=True)
class _Record:
    start: int
    end: int
    cells: list[str]
    ends_in_quotes: bool

    def names(self) -> list[str]:
        return [re.sub(r"\s+", "_", cell.strip().lower()) for cell in self.cells]


class Sheet:
    """A file's rows. Lines above the header are passed over, and a later header starts anew.

    Attributes:
        columns: Those of the last header, in lower case. Empty if there is no header.
    """

    def __init__(self, name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> None:
        self._name = name
        self._encoding = _encoding(data)
        # A kill can end a file inside a character of two or four bytes.
        self._padding = b"\0" * (-len(data) % len(" ".encode(self._encoding)))
        is_wide = self._encoding.startswith(("utf-16", "utf-32"))
        self._errors = "surrogatepass" if is_wide else "surrogateescape"
        try:
            text = (data + self._padding).decode(self._encoding, self._errors)
        except UnicodeError:
            raise ValueError(f"{name}: is not text. Save it as CSV.") from None
        self.is_blank = not text.strip("\ufeff \t\r\n")
        self._lines = io.StringIO(text, newline="").readlines()
        self._newline = match[0] if (match := re.search(r"\r\n?|\n", text)) else "\n"
        # The csv module of Python 3.10 refuses NUL.
        lines = [line.replace("\ufeff", "").replace("\0", "") for line in self._lines]
        csv.field_size_limit(2**31 - 1)
        self._delimiter = _delimiter(lines, is_header)
        self._records = [*_records(lines, self._delimiter)]
        self._decimal_mark = _decimal_mark(self._records, self._delimiter)
        self._header = _Record(0, 0, [], False)
        self.columns: list[str] = []
        self.rows: list[Row] = []
        for record in self._records:
            if is_header(record.names()):
                self._header, self.columns = record, record.names()
            elif self.columns and (record.ends_in_quotes or "".join(record.cells).strip()):
                place = f"{name}: line {record.start + 1}"
                cells = dict(zip(self.columns, record.cells, strict=False))
                self.rows.append(
                    Row(place, self.columns, cells, self._decimal_mark, record.ends_in_quotes)
                )

    def mending(self) -> bytes:
        """Ends a last line that was cut short, so that no reader takes the next as part of it."""
        if not self._records:
            return b""
        quote = '"' if self._records[-1].ends_in_quotes else ""
        is_ended = self._lines[-1].endswith(("\r", "\n")) or not self._lines[-1].strip("\ufeff")
        return self._padding + self.encode("" if is_ended and not quote else quote + self._newline)

    def line(self, cells: Sequence[str]) -> bytes:
        line = io.StringIO()
        csv.writer(line, delimiter=self._delimiter).writerow(cells)
        return self.encode(line.getvalue().removesuffix("\r\n") + self._newline)

    def spelled(self, number: str) -> str:
        return number.replace(".", self._decimal_mark)

    def with_columns(self, names: Sequence[str]) -> bytes:
        """The whole file, with only its header changed. Cells with no heading keep their place."""
        width = max(
            len(record.cells) for record in self._records[self._records.index(self._header) :]
        )
        added = ["", *[""] * (width - len(self.columns)), *names]
        lines, last = [*self._lines], self._header.end - 1
        body = lines[last].rstrip("\r\n")
        lines[last] = body + self._delimiter.join(added) + lines[last][len(body) :]
        return self.encode("".join(lines))

    def encode(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding, self._errors)
        except UnicodeError:
            raise ValueError(
                f"{self._name}: its encoding, {self._encoding}, cannot hold {text[:80]!r}. "
                "Save it as UTF-8."
            ) from None


def _encoding(data: bytes) -> str:
    if (encoding := files.encoding_of(data)) != "utf-8":
        return encoding
    # Excel's plain "CSV" is in the Windows code page, and so has no character of several bytes.
    is_code_page = not data.isascii() and data.decode(errors="ignore").isascii()
    return "cp1252" if is_code_page else encoding


def _delimiter(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> str:
    declared = re.match(r'"?sep=([^"\s])', lines[0], re.IGNORECASE) if lines else None
    for delimiter in ",;\t|" + (declared[1] if declared else ""):
        if any(is_header(record.names()) for record in _records(lines, delimiter)):
            return delimiter
    return ","


def _records(lines: Sequence[str], delimiter: str) -> Iterator[_Record]:
    start = 0
    while start < len(lines):
        rest = map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
            record = _Record(start, start + reader.line_num, cells, False)
        except csv.Error:
            # Quotes that never close properly were cut short, and must not swallow the next row.
            line = lines[start].rstrip("\r\n") + "\n"
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            record = _Record(start, start + 1, cells, cells[-1].endswith("\n"))
        yield record
        start = record.end


def _decimal_mark(records: Sequence[_Record], delimiter: str) -> str:
    cells = (cell.strip() for record in records for cell in record.cells)
    marks = [match[1] for cell in cells if (match := _FRACTION.fullmatch(cell))]
    return max(",." if delimiter == ";" else ".,", key=marks.count)
