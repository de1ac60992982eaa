"""Reads and writes stim's shot formats a batch at a time.

stim converts whole files only. So we cut the stream between shots, and pass each batch through a
scratch file. 01 and b8 are plain arrays, which numpy reads far faster than stim does.
"""

import abc
import contextlib
import errno
import io
import itertools
import os
import pathlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
import numpy.typing as npt
import stim

from sinter_peel._cli import files, spaced_bits
from sinter_peel._cli.models import STIM_ERRORS

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
TEXT_FORMATS = ("01", "hits", "dets")
PTB64_GROUP = 64

_TEXT_BYTES = b"0123456789,;.e+shotDL \t\r\n"
_R8_NO_HIT = 255  # Stands for 255 zeros. Any other byte b stands for b zeros and a one.
_R8_READ_BYTES = 1 << 16


class Layout(NamedTuple):
    """What each shot of a file holds."""

    format: str
    num_detectors: int
    num_observables: int
    advice: str = ""  # For the user whose file does not fit.

    @property
    def bits(self) -> int:
        return self.num_detectors + self.num_observables

    def __str__(self) -> str:
        if not self.num_observables:
            return f"{self.num_detectors} detectors"
        if not self.num_detectors:
            return f"{self.num_observables} observables"
        return f"{self.num_detectors} detectors and {self.num_observables} observables"


class Batch(NamedTuple):
    """Bit-packed uint8 arrays with a row per shot."""

    detectors: npt.NDArray[np.uint8]
    observables: npt.NDArray[np.uint8]


class ShotReader(abc.ABC):
    """Reads one input. Errors name the input and the place."""

    def __init__(self, stream: BinaryIO, name: str, layout: Layout, scratch: pathlib.Path) -> None:
        self.name = name
        self.shots_read = 0
        self._stream = stream
        self.layout = layout
        self._scratch = scratch

    def read(self, count: int) -> Batch:
        """Returns the next `count` shots (a multiple of 64), or fewer at the end."""
        batch = self._read(count)
        self.shots_read += len(batch.detectors)
        return batch

    def expected_shots(self) -> int | None:
        """Returns the total, where it is known without reading."""
        return None

    def trailing_blank_shots(self) -> int:
        """Returns how many of the last shots read were blank lines, which an editor may add."""
        return 0

    def is_blank_after(self, shots: int) -> bool:
        """Tells whether all that follows the first `shots` shots is blank lines, or nothing."""
        return self.shots_read == shots and len(self.read(PTB64_GROUP).detectors) == 0

    def other_readings(self, num_observables: int) -> Iterator[tuple[Layout, Batch]]:
        """Yields the first shots in each other layout that a mistaken flag could hide."""
        return iter(())

    @abc.abstractmethod
    def _read(self, count: int) -> Batch: ...

    def _parse(self, data: bytes) -> Batch:
        with _blame_folder(self._scratch):
            _renewed(self._scratch).write_bytes(data)
        return Batch(
            *stim.read_shot_data_file(
                path=str(self._scratch),
                format=self.layout.format,
                num_detectors=self.layout.num_detectors,
                num_observables=self.layout.num_observables,
                separate_observables=True,
                bit_packed=True,
            )
        )

    def _split(self, bits: npt.NDArray[np.uint8]) -> Batch:
        """Packs rows of 0 and 1."""
        parts = np.hsplit(bits, [self.layout.num_detectors])
        return Batch(*(np.packbits(part, axis=1, bitorder="little") for part in parts))

    def _mismatch(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.name}: {cause}. It is cut short, or is not {self.layout.format} data "
            f"for {self.layout}.{self.layout.advice}"
        )


class _TextReader(ShotReader):
    """01, hits and dets: a line per shot."""

    def __init__(self, stream: BinaryIO, name: str, layout: Layout, scratch: pathlib.Path) -> None:
        super().__init__(stream, name, layout, scratch)
        self._last_filled_line = 0
        self._blank_is_shot = layout.format == "hits" or (layout.format == "01" and not layout.bits)
        self._shot_lines = self._read_shot_lines()

    def trailing_blank_shots(self) -> int:
        return self.shots_read - self._last_filled_line if self.layout.format == "hits" else 0

    def is_blank_after(self, shots: int) -> bool:
        if not self._blank_is_shot:
            return super().is_blank_after(shots)
        while self._last_filled_line <= shots and next(self._shot_lines, None):
            self.shots_read += 1
        return self._last_filled_line <= shots

    def _read(self, count: int) -> Batch:
        lines = list(itertools.islice(self._shot_lines, count))
        if self.layout.format == "01":
            return self._parse_01(lines)
        try:
            return self._parse("".join(f"{line}\n" for _, line in lines).encode())
        except STIM_ERRORS:
            for number, line in lines:  # stim does not say where.
                try:
                    self._parse(f"{line}\n".encode())
                except STIM_ERRORS as error:
                    cause = str(error).strip().rstrip(".")
                    raise self._mismatch(f"line {number}: {cause}") from error
            raise

    def _parse_01(self, lines: list[tuple[int, str]]) -> Batch:
        width = self.layout.bits
        bits = _as_bits(line for _, line in lines)
        if bits.max(initial=0) > 1 or any(len(line) != width for _, line in lines):
            bits = _as_bits(self._digits(*line) for line in lines)
        return self._split(bits.reshape(len(lines), width))

    def _digits(self, number: int, line: str) -> str:
        try:
            digits = spaced_bits.digits_of(line)
        except ValueError as error:
            raise self._mismatch(f"line {number}: {error}") from None
        if len(digits) != self.layout.bits:
            cause = f"{len(digits)} bits where {self.layout.bits} are needed"
            raise self._mismatch(f"line {number}: {cause}")
        return digits

    def _read_shot_lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(self._read_lines(), start=1):
            line = line.strip()
            if self.layout.format == "01":
                if line == "#" or line.startswith("# "):  # numpy's comment, unlike Excel's #N/A.
                    continue
                line = line.rstrip(",;")
            if not line.isascii() or "\0" in line:
                raise self._mismatch(f"line {number} is not plain text")
            if line:
                self._last_filled_line = number
            if line or self._blank_is_shot:
                yield number, line

    def _read_lines(self) -> Iterator[str]:
        longest = 4096 + 32 * self.layout.bits  # numpy.savetxt takes 25 characters for a bit.
        unfinished = ""
        for piece in files.read_text(self._stream):
            *lines, unfinished = (unfinished + piece).split("\n")
            yield from lines
            if len(unfinished) > longest:
                raise self._mismatch(f"a line is over {longest} characters long")
        if unfinished:
            yield unfinished


def _as_bits(lines: Iterable[str]) -> npt.NDArray[np.uint8]:
    return np.frombuffer("".join(lines).encode(), np.uint8) ^ np.uint8(ord("0"))


class _FixedSizeReader(ShotReader):
    """b8 and ptb64: each record, of one shot or of 64, has the same number of bytes."""

    _head = b""

    def __init__(self, stream: BinaryIO, name: str, layout: Layout, scratch: pathlib.Path) -> None:
        super().__init__(stream, name, layout, scratch)
        if not layout.bits:
            raise ValueError(
                f"{name}: {layout.format} cannot tell how many shots there are, since the model "
                "gives a shot no bits. Use the 01 format."
            )
        self._record_shots = 1 if layout.format == "b8" else PTB64_GROUP
        self._record_bytes = (self._record_shots * layout.bits + 7) // 8
        self._file_bytes = os.path.getsize(name) if os.path.isfile(name) else None
        if self._file_bytes is not None:  # Fail now, and not after hours of decoding.
            self._check_whole_records(self._file_bytes)

    def expected_shots(self) -> int | None:
        if self._file_bytes is None:
            return None
        return self._file_bytes // self._record_bytes * self._record_shots

    def other_readings(self, num_observables: int) -> Iterator[tuple[Layout, Batch]]:
        for format, appended in itertools.product(("b8", "ptb64"), {0, num_observables}):
            layout = Layout(format, self.layout.num_detectors, appended)
            if (format, appended) == (self.layout.format, self.layout.num_observables):
                continue
            with contextlib.suppress(ValueError):
                other = _FixedSizeReader(io.BytesIO(self._head), "", layout, self._scratch)
                yield (
                    layout,
                    other.read(len(self._head) // other._record_bytes * other._record_shots),
                )

    def _read(self, count: int) -> Batch:
        data = self._stream.read(count // self._record_shots * self._record_bytes)
        if not self.shots_read:
            self._head = data
            if _looks_like_text(data):
                raise self._mismatch("it holds text")
        bytes_before = self.shots_read // self._record_shots * self._record_bytes
        self._check_whole_records(bytes_before + len(data))
        return self._parse_b8(data) if self.layout.format == "b8" else self._parse(data)

    def _parse_b8(self, data: bytes) -> Batch:
        width = self.layout.bits
        rows = np.frombuffer(data, np.uint8).reshape(-1, self._record_bytes)
        if width % 8 and len(overfull := np.flatnonzero(rows[:, -1] >> width % 8)):
            shot = self.shots_read + overfull[0] + 1
            raise self._mismatch(f"shot {shot} has more than {width} bits")
        return self._split(np.unpackbits(rows, axis=1, count=width, bitorder="little"))

    def _check_whole_records(self, num_bytes: int) -> None:
        if num_bytes % self._record_bytes:
            record = "a shot" if self._record_shots == 1 else f"{self._record_shots} shots"
            raise self._mismatch(
                f"its {num_bytes} bytes are no multiple of {self._record_bytes}, "
                f"the size of {record}"
            )


def _looks_like_text(data: bytes) -> bool:
    """Spots the text formats, whose size may happen to suit a binary one."""
    head = data[:4096]
    is_long_enough = len(head) >= 16  # A few bytes of real shots could spell anything.
    has_lines = b"\n" in head or len(head) == 4096
    return is_long_enough and has_lines and not head.translate(None, _TEXT_BYTES)


class _RunLengthReader(ShotReader):
    """r8: the gaps between ones, with an extra one just past the end of each shot."""

    _unread = b""

    def _read(self, count: int) -> Batch:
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
        return self._parse(data[:size])


def _r8_run_bits(data: bytes) -> npt.NDArray[np.int64]:
    runs = np.frombuffer(data, np.uint8).astype(np.int64)
    return np.minimum(runs + 1, _R8_NO_HIT)


def make_reader(stream: BinaryIO, name: str, layout: Layout, scratch: pathlib.Path) -> ShotReader:
    if layout.format in TEXT_FORMATS:
        return _TextReader(stream, name, layout, scratch)
    if layout.format == "r8":
        return _RunLengthReader(stream, name, layout, scratch)
    return _FixedSizeReader(stream, name, layout, scratch)


def encode(observables: npt.NDArray[np.uint8], layout: Layout, scratch: pathlib.Path) -> bytes:
    """Returns bit-packed observable flips, a row per shot, in the layout's format."""
    if layout.format == "ptb64" and len(observables) % PTB64_GROUP:
        raise ValueError(
            f"ptb64 holds groups of {PTB64_GROUP} shots, but the input leaves "
            f"{len(observables) % PTB64_GROUP} over. Choose another --out_format."
        )
    with _blame_folder(scratch):
        stim.write_shot_data_file(
            data=observables,
            path=str(_renewed(scratch)),
            format=layout.format,
            num_observables=layout.num_observables,
        )
        data = scratch.read_bytes()
        if not _is_whole(data, len(observables), layout):  # stim ignores a failed write.
            raise OSError(errno.EIO, "A write was cut short")
    return data


def _is_whole(data: bytes, num_shots: int, layout: Layout) -> bool:
    if layout.format in TEXT_FORMATS:
        return data.count(b"\n") == num_shots
    if layout.format == "r8":
        return int(_r8_run_bits(data).sum()) == num_shots * (layout.bits + 1)
    if layout.format == "b8":
        return len(data) == num_shots * ((layout.bits + 7) // 8)
    return 8 * len(data) == num_shots * layout.bits


@contextlib.contextmanager
def _blame_folder(scratch: pathlib.Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            f"cannot write a temporary file in {scratch.parent.parent}: {error.strerror}. Free "
            "space there, set TMPDIR to another folder, or raise `ulimit -f`."
        ) from error


def _renewed(scratch: pathlib.Path) -> pathlib.Path:
    # Overwriting a file makes ext4 write it to disk at once, while a new one stays in memory.
    scratch.unlink(missing_ok=True)
    return scratch
