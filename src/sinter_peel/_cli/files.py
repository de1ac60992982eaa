"""Opens inputs and outputs: pipes, text as people save it, and replacing a file safely."""

import contextlib
import io
import json
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, TextIO, cast

import tqdm

STANDARD_STREAM = "-"


def input_name(path: str) -> str:
    """Returns what messages call this input."""
    return "standard input" if path == STANDARD_STREAM else path


def one_line(text: str) -> str:
    """Messages can quote a damaged file, whose control characters would garble a terminal."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))


def note(message: str) -> None:
    """Tells of something that does not stop the command."""
    print(f"note: {one_line(message)}", file=sys.stderr, flush=True)


def progress_bar(total: int | None, unit: str, *, hide: bool = False, **more: Any) -> tqdm.tqdm:
    """Shown only if standard error is a terminal."""
    hide = hide or not sys.stderr.isatty()
    return tqdm.tqdm(total=total, unit=unit, unit_scale=True, leave=False, disable=hide, **more)


def open_input(path: str) -> contextlib.AbstractContextManager[BinaryIO]:
    if path == STANDARD_STREAM:
        return contextlib.nullcontext(sys.stdin.buffer)
    return open(path, "rb")


def as_text(stream: BinaryIO) -> TextIO:
    """With every line ending as LF. It closes the stream when it is dropped."""
    buffered = io.BufferedReader(cast(io.RawIOBase, stream))
    # stim's syntax is ASCII. Other bytes either lie in a comment, or are refused by the parser.
    return io.TextIOWrapper(buffered, json.detect_encoding(buffered.peek(4)), errors="replace")


def refuse_to_overwrite(out: str, *inputs: str | None, flag: str = "--out") -> None:
    for path in filter(None, inputs):
        with contextlib.suppress(OSError):  # What cannot be found cannot be lost.
            source = os.stat(sys.stdin.fileno() if path == STANDARD_STREAM else path)
            if os.path.isfile(out) and os.path.samestat(source, os.stat(out)):
                raise ValueError(f"{out}: is both an input and the output. Choose another {flag}.")


@contextlib.contextmanager
def open_output(path: str, *, append: bool = False) -> Iterator[Callable[[bytes], None]]:
    """Yields a function that writes bytes. A file is replaced only if the block ends normally."""
    with contextlib.ExitStack() as stack:
        with _blame(path):
            if path == STANDARD_STREAM:
                stream = sys.stdout.buffer
            elif append or is_stream(path):
                stream = stack.enter_context(open(path, "ab", buffering=0))
            else:
                stream = stack.enter_context(_replacement_for(path))

        def write(data: bytes) -> None:
            with _blame(path):
                while data:  # An unbuffered stream may take only a part.
                    data = data[stream.write(data) :]
                stream.flush()

        yield write


def is_stream(path: str) -> bool:
    # /dev/stdout can lead to a regular file, which the shell has open and we must not replace.
    is_descriptor = path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    return is_descriptor or (os.path.exists(path) and not os.path.isfile(path))


@contextlib.contextmanager
def _replacement_for(path: str) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    unfinished = os.path.join(os.path.dirname(target), f".sinter-peel-{secrets.token_hex(8)}")
    try:
        with open(unfinished, "xb", buffering=0) as stream:
            if os.path.exists(target):
                open(target, "ab").close()  # Renaming would ignore that it is read-only.
                shutil.copymode(target, unfinished)
            yield stream
        with _blame(path):
            os.replace(unfinished, target)
    finally:
        with contextlib.suppress(OSError):
            os.remove(unfinished)


@contextlib.contextmanager
def _blame(path: str) -> Iterator[None]:
    """Makes an operating-system error name the output as the user gave it."""
    try:
        yield
    except OSError as error:
        error.filename = "standard output" if path == STANDARD_STREAM else path
        raise
