"""Shares the rows of a batch out among threads, and stops them all on an error or Ctrl-C."""

import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sinter_peel._core import StopSignal

Arrays = TypeVar("Arrays", bound=tuple[NDArray[Any], ...])

# Chunks start large, since each ends with idle BP lanes. They shrink to this fraction of a
# thread's share, so that the threads end together however uneven the shots are.
_SMALLEST_CHUNK = 1 / 32

_BYTES_PER_CHUNK = 1 << 23  # Bounds the memory that each thread takes beside the results.


def map_rows(
    work: Callable[[slice], Arrays], num_rows: int, num_threads: int, *, row_bytes: int
) -> Arrays:
    """Gives `work(slice(None))`, which must have a result row for each row, from that row alone.

    Args:
        row_bytes: About the size of one row's results.
    """
    if num_threads == 1 or num_rows <= 1:
        return work(slice(None))
    results: list[NDArray[Any]] = []
    lock = threading.Lock()

    def fill(rows: slice) -> None:
        parts = work(rows)
        with lock:
            if not results:
                results.extend(np.empty((num_rows, *each.shape[1:]), each.dtype) for each in parts)
        for result, part in zip(results, parts, strict=True):
            result[rows] = part

    share_rows(fill, num_rows, num_threads, row_bytes=row_bytes)
    return cast(Arrays, tuple(results))


def share_rows(
    work: Callable[[slice], None], num_rows: int, num_threads: int, *, row_bytes: int
) -> None:
    """Calls `work` on slices that make up all the rows.

    Args:
        num_threads: At most this many work, the caller included, and no more than there are CPUs.
        row_bytes: About the memory that `work` takes for a row.
    """
    if num_threads == 1 or num_rows <= 1:
        work(slice(None))
        return
    num_threads = min(num_threads, num_rows, os.cpu_count() or num_threads)
    chunks = [*_chunks(num_rows, num_threads, 1 + _BYTES_PER_CHUNK // (1 + row_bytes))]
    waiting, stop = iter(chunks), StopSignal()  # The GIL gives each chunk to just one thread.
    errors: list[BaseException] = []

    def abandon() -> None:
        """Hands out no more chunks, and makes the core drop those that helpers are decoding."""
        chunks.clear()
        stop.set()

    def help_out() -> None:
        stop.bind_this_thread()
        try:
            for rows in waiting:
                work(rows)
        except BaseException as error:
            errors.append(error)
            abandon()

    helpers = [threading.Thread(target=help_out, daemon=True) for _ in range(num_threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        for rows in waiting:
            work(rows)
        for helper in helpers:
            while helper.is_alive():
                helper.join(0.1)  # On Windows, an endless wait does not see Ctrl-C.
    finally:
        abandon()
    if errors:
        raise errors[0]


def _chunks(num_rows: int, num_threads: int, most: int) -> Iterator[slice]:
    start, least = 0, 1 + int(_SMALLEST_CHUNK * num_rows / num_threads)
    while left := num_rows - start:
        size = min(max(left // (2 * num_threads), least), most, left)
        yield slice(start, start + size)
        start += size
