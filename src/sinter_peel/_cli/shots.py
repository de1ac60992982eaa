"""Reads and writes stim's shot formats a batch at a time.

stim converts whole files only. So we cut the stream between shots, and pass each batch through a
scratch file. 01 and b8 are plain arrays, which numpy reads far faster than stim does.
"""

import contextlib
import errno
import itertools
import os
import pathlib
import tempfile
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple, TextIO

import numpy as np
import numpy.typing as npt
import stim

from sinter_peel._base.bits import Bytes, pack, unpack
from sinter_peel._cli import files
from sinter_peel._cli.models import STIM_ERRORS

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
TEXT_FORMATS = ("01", "hits", "dets")
PTB64_GROUP = 64

_TEXT_BYTES = b"0123456789,;.e+shotDL \t\r\n"
_R8_NO_HIT = 255  # Stands for 255 zeros. Any other byte b stands for b zeros and a one.
_R8_READ_BYTES = 1 << 16


class Batch(NamedTuple):
    """Bit-packed, with a row per shot."""

    detectors: Bytes
    observables: Bytes


class Layout(NamedTuple):
    """What each shot of a file holds."""

    format: str
    num_detectors: int
    num_observables: int

    @property
    def bits(self) -> int:
        return self.num_detectors + self.num_observables

    def __str__(self) -> str:
        counts = {"detectors": self.num_detectors, "observables": self.num_observables}
        return " and ".join(f"{n} {things}" for things, n in counts.items() if n) or "0 detectors"

    def size(self, shots: int) -> int:
        """In bytes, for b8 and ptb64."""
        return shots * ((self.bits + 7) // 8) if self.format == "b8" else shots * self.bits // 8

    def split(self, bits: Bytes) -> Batch:
        return Batch(*map(pack, np.hsplit(bits, [self.num_detectors])))

    def parse(self, data: bytes) -> Batch:
        with _scratch_file() as path:
            path.write_bytes(data)
            parts = stim.read_shot_data_file(
                path=str(path), **self._asdict(), separate_observables=True, bit_packed=True
            )
        return Batch(*parts)


class ShotReader:
    """Reads one input. Errors name the input and the place.

    Attributes:
        shots_filled: `shots_read` without the last blank lines, which an editor may have added.
        expected_shots: The total, where it is known without reading.
        head: The first batch of a b8 or ptb64 input, as it came.
    """

    def __init__(self, stream: BinaryIO, name: str, layout: Layout, advice: str = "") -> None:
        self._stream, self.name, self.layout, self._advice = stream, name, layout, advice
        self.shots_read = self.shots_filled = 0
        self.expected_shots: int | None = None
        self.head = self._unread = b""
        if layout.format in TEXT_FORMATS:
            self._read, self._lines = self._read_text, self._shot_lines(files.as_text(stream))
        elif layout.format == "r8":
            self._read = self._read_runs
        elif not layout.bits:
            raise ValueError(
                f"{name}: {layout.format} cannot tell how many shots there are, since the model "
                "gives a shot no bits. Use the 01 format."
            )
        else:
            self._read = self._read_records
            if os.path.isfile(name):  # Fail now, and not after hours of decoding.
                self.expected_shots = self._shots_in(os.path.getsize(name))

    def read(self, count: int) -> Batch:
        """Returns the next `count` shots (a multiple of 64), or fewer at the end."""
        batch = self._read(count)
        self.shots_read += len(batch.detectors)
        if self.layout.format not in TEXT_FORMATS:
            self.shots_filled = self.shots_read
        return batch

    def is_blank_after(self, shots: int) -> bool:
        """Tells whether all that follows the first `shots` shots is blank lines, or nothing."""
        while self.shots_filled <= shots and len(self.read(PTB64_GROUP).detectors):
            pass
        return self.shots_filled <= shots

    def _mismatch(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.name}: {cause}. It is cut short, or is not {self.layout.format} data "
            f"for {self.layout}.{self._advice}"
        )

    def _read_text(self, count: int) -> Batch:
        lines = dict(itertools.islice(self._lines, count))
        try:
            return _parse_lines([*lines.values()], self.layout)
        except STIM_ERRORS:
            for number, line in lines.items():  # stim does not say where.
                try:
                    _parse_lines([line], self.layout)
                except STIM_ERRORS as error:
                    cause = str(error).partition(" at row")[0].strip().rstrip(".")
                    raise self._mismatch(f"line {number}: {cause}") from error
            raise self._mismatch(f"from line {min(lines)} on, the separators differ") from None

    def _shot_lines(self, text: TextIO) -> Iterator[tuple[int, str]]:
        longest = 4096 + 32 * self.layout.bits  # numpy.savetxt takes 25 characters for a bit.
        is_01, shots = self.layout.format == "01", itertools.count(1)
        for number, line in enumerate(iter(lambda: text.readline(longest + 1), ""), start=1):
            if len(line) > longest:
                raise self._mismatch(f"a line is over {longest} characters long")
            line = line.replace("\ufeff", "").strip()  # Files that were joined have several marks.
            if is_01 and f"{line} ".startswith("# "):  # numpy's comment, unlike Excel's #N/A.
                continue
            if not line.isascii() or "\0" in line:
                raise self._mismatch(f"line {number} is not plain text")
            if line := line.rstrip(",;" if is_01 else ""):
                self.shots_filled = next(shots)
                yield number, line
            elif self.layout.format == "hits" or (is_01 and not self.layout.bits):
                next(shots)
                yield number, line

    def _read_records(self, count: int) -> Batch:
        """b8 and ptb64: each record, of one shot or of 64, has the same number of bytes."""
        layout = self.layout
        data = self._stream.read(layout.size(count))
        if not self.shots_read:
            self.head = data
            if _looks_like_text(data):
                raise self._mismatch("it holds text")
        self._shots_in(layout.size(self.shots_read) + len(data))
        if layout.format == "ptb64":
            return layout.parse(data)
        rows = np.frombuffer(data, np.uint8).reshape(-1, layout.size(1))
        if layout.bits % 8 and len(overfull := np.flatnonzero(rows[:, -1] >> layout.bits % 8)):
            shot = self.shots_read + overfull[0] + 1
            raise self._mismatch(f"shot {shot} has more than {layout.bits} bits")
        return layout.split(unpack(rows, layout.bits))

    def _shots_in(self, num_bytes: int) -> int:
        shots, record = (1, "a shot") if self.layout.format == "b8" else (PTB64_GROUP, "64 shots")
        if num_bytes % (size := self.layout.size(shots)):
            cause = f"its {num_bytes} bytes are no multiple of {size}, the size of {record}"
            raise self._mismatch(cause)
        return num_bytes // size * shots

    def _read_runs(self, count: int) -> Batch:
        """r8: the gaps between ones, with an extra one just past the end of each shot."""
        shot_bits = self.layout.bits + 1
        pieces = [self._unread]
        bits = int(_r8_run_bits(self._unread).sum())
        while bits < count * shot_bits and (piece := self._stream.read(_R8_READ_BYTES)):
            pieces.append(piece)
            bits += int(_r8_run_bits(piece).sum())
        data = b"".join(pieces)

        positions = np.cumsum(_r8_run_bits(data))
        is_hit = np.frombuffer(data, np.uint8) != _R8_NO_HIT
        ends = np.flatnonzero(is_hit & (positions % shot_bits == 0))[:count]
        # Once a shot's end has been jumped over, no later end has its rightful position.
        shots = int(np.sum(positions[ends] == shot_bits * np.arange(1, len(ends) + 1)))
        size = int(ends[shots - 1]) + 1 if shots else 0
        if shots < count and size < len(data):
            shot = self.shots_read + shots + 1
            raise self._mismatch(f"shot {shot} does not end after {self.layout.bits} bits")
        self._unread = data[size:]
        return self.layout.parse(data[:size])


def _parse_lines(lines: list[str], layout: Layout) -> Batch:
    if layout.format != "01":
        return layout.parse("".join(f"{line}\n" for line in lines).encode())
    bits = np.frombuffer("".join(lines).encode(), np.uint8) ^ np.uint8(ord("0"))
    widths = {*map(len, lines)}
    if bits.max(initial=0) > 1:
        text = "\n".join(lines).lower().replace("true", "1").replace("false", "0")
        # One separator for all, so that a decimal comma cannot pass for two bits.
        separator = next((mark for mark in ";," if mark in text), None)
        cells = np.loadtxt(text.split("\n"), float, None, separator, quotechar='"', ndmin=2)
        if len(wrong := cells[(cells != 0) & (cells != 1)]):
            raise ValueError(f"{wrong[0]:g} is neither 0 nor 1")
        bits, widths = cells.astype(np.uint8), {cells.shape[1]}
    if others := widths - {layout.bits}:
        raise ValueError(f"{min(others)} bits where {layout.bits} are needed")
    return layout.split(bits.reshape(len(lines), layout.bits))


def _looks_like_text(data: bytes) -> bool:
    """Spots the text formats, whose size may happen to suit a binary one."""
    head = data[:4096]
    is_long_enough = len(head) >= 16  # A few bytes of real shots could spell anything.
    has_lines = b"\n" in head or len(head) == 4096
    return is_long_enough and has_lines and not head.translate(None, _TEXT_BYTES)


def _r8_run_bits(data: bytes) -> npt.NDArray[np.int64]:
    runs = np.frombuffer(data, np.uint8).astype(np.int64)
    return np.minimum(runs + 1, _R8_NO_HIT)


def encode(observables: Bytes, layout: Layout) -> bytes:
    """Returns bit-packed observable flips, a row per shot, in the layout's format."""
    shots = len(observables)
    if layout.format == "ptb64" and shots % PTB64_GROUP:
        raise ValueError(
            f"ptb64 holds groups of {PTB64_GROUP} shots, but the input leaves "
            f"{shots % PTB64_GROUP} over. Choose another --out_format."
        )
    with _scratch_file() as path:
        stim.write_shot_data_file(data=observables, path=str(path), **layout._asdict())
        data = path.read_bytes()
        if not _is_whole(data, shots, layout):  # stim ignores a failed write.
            raise OSError(errno.EIO, "A write was cut short")
    return data


def _is_whole(data: bytes, shots: int, layout: Layout) -> bool:
    if layout.format in TEXT_FORMATS:
        return data.count(b"\n") == shots
    if layout.format == "r8":
        return int(_r8_run_bits(data).sum()) == shots * (layout.bits + 1)
    return len(data) == layout.size(shots)


@contextlib.contextmanager
def _scratch_file() -> Iterator[pathlib.Path]:
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield pathlib.Path(folder, "batch")
    except OSError as error:
        raise OSError(
            f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. Free "
            "space there, set TMPDIR to another folder, or raise `ulimit -f`."
        ) from error
