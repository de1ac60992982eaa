"""Shares the rows of a batch out among threads, and stops them all on an error or Ctrl-C."""

import os
import threading
from collections.abc import Callable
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
    batch = _Batch(work, num_rows, num_threads, 1 + _BYTES_PER_CHUNK // (1 + row_bytes))
    helpers = [threading.Thread(target=batch.help, daemon=True) for _ in range(num_threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        batch.work_through()
        for helper in helpers:
            while helper.is_alive():
                helper.join(0.1)  # On Windows, an endless wait does not see Ctrl-C.
    finally:
        batch.abandon()
    if batch.errors:
        raise batch.errors[0]


class _Batch:
    def __init__(
        self, work: Callable[[slice], None], num_rows: int, num_threads: int, max_chunk: int
    ) -> None:
        self.errors: list[BaseException] = []
        self._work, self._num_rows, self._num_threads = work, num_rows, num_threads
        self._min_chunk = 1 + int(_SMALLEST_CHUNK * num_rows / num_threads)
        self._max_chunk = max_chunk
        self._next_row = 0
        self._lock = threading.Lock()
        self._stop = StopSignal()

    def work_through(self) -> None:
        while rows := self._take_chunk():
            self._work(rows)

    def help(self) -> None:
        self._stop.bind_this_thread()
        try:
            self.work_through()
        except BaseException as error:
            self.errors.append(error)
            self.abandon()

    def abandon(self) -> None:
        """Hands out no more chunks, and makes the core drop those that helpers are decoding."""
        with self._lock:
            self._next_row = self._num_rows
        self._stop.set()

    def _take_chunk(self) -> slice | None:
        with self._lock:
            start, left = self._next_row, self._num_rows - self._next_row
            size = max(left // (2 * self._num_threads), self._min_chunk)
            self._next_row += min(size, self._max_chunk, left)
            return slice(start, self._next_row) if left else None
