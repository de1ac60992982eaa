"""Runs calls on a cluster, and routes around the workers that pause.

A worker that is short of memory pauses, perhaps for ever, and dask leaves its queue with it. So a
call that waits there is sent to another worker too, and whichever copy ends first counts.
"""

import functools
import inspect
import queue
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

_SURVEY_SECONDS = 1.0
# Workers pause for a moment whenever dask spills their data, and new ones take time to start.
_PATIENCE_SECONDS = 5.0

Name = TypeVar("Name", bound=Hashable)


class _Call(NamedTuple):
    send: Callable[[], Any]
    copies: list[Any]  # Futures.


class Dispatcher(Generic[Name]):
    """A call is open from `submit` until `close`."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._calls: dict[Name, _Call] = {}
        self._ended: queue.SimpleQueue[tuple[Name, Any]] = queue.SimpleQueue()
        self._running_threads = 0
        self._next_survey = 0.0
        self._stalled_since: float | None = None
        self._has_warned = False

    def __len__(self) -> int:
        return len(self._calls)

    def submit(self, name: Name, function: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        send = functools.partial(self._client.submit, function, *args, pure=False, **kwargs)
        self._calls[name] = _Call(send, [])
        self._send(name)

    def arrivals(self) -> Iterator[tuple[Name, Any]]:
        """Yields each call with its future as it ends, until none is open. The caller closes it."""
        while self._calls:
            self._survey()
            try:
                name, future = self._ended.get(timeout=_SURVEY_SECONDS)
            except queue.Empty:
                continue
            if name in self._calls:
                self._stalled_since = None
                yield name, future

    def close(self, name: Name) -> None:
        for future in self._calls.pop(name).copies:
            if not future.done():
                future.release()

    def finished(self) -> dict[Name, Any]:
        """A future for each open call that has a result."""
        return {
            name: future
            for name, call in self._calls.items()
            for future in call.copies
            if future.status == "finished"
        }

    def cancel(self) -> None:
        self._client.cancel([future for call in self._calls.values() for future in call.copies])

    def running_threads(self) -> int:
        self._survey()
        return self._running_threads

    def _send(self, name: Name) -> None:
        call = self._calls[name]
        call.copies.append(call.send())
        call.copies[-1].add_done_callback(lambda future: self._ended.put((name, future)))

    def _survey(self) -> None:
        if time.monotonic() < self._next_survey:
            return
        workers = _workers(self._client)
        self._next_survey = time.monotonic() + _SURVEY_SECONDS
        paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
        self._running_threads = sum(
            worker["nthreads"] for worker in workers.values() if worker["status"] == "running"
        )
        if self._running_threads and (not paused or self._route_around(paused)):
            self._stalled_since = None
        else:
            self._explain_the_wait(paused)

    def _route_around(self, paused: list[str]) -> bool:
        """Returns whether the other workers had anything to do."""
        queues = self._client.processing()
        stuck = {key for address in paused for key in queues.pop(address, ())}
        for name, call in self._calls.items():
            if all(future.key in stuck for future in call.copies):
                self._send(name)
        return any(queues.values())

    def _explain_the_wait(self, paused: list[str]) -> None:
        if self._stalled_since is None:
            self._stalled_since, self._has_warned = time.monotonic(), False
        if self._has_warned or time.monotonic() - self._stalled_since < _PATIENCE_SECONDS:
            return
        self._has_warned = True
        cause = "the cluster has no running workers. Add one."
        if paused:
            cause = (
                f"workers such as {paused[0]} are paused for lack of memory. Add a worker, "
                "or stop the run and resume it with a higher memory_limit or fewer workers."
            )
        warnings.warn(f"collect_on_dask is waiting, as {cause}", RuntimeWarning, stacklevel=1)


def _workers(client: Any) -> Any:
    """Each worker's description, by address. From 2025 on, dask lists only five unless asked."""
    if "n_workers" in inspect.signature(client.scheduler_info).parameters:
        return client.scheduler_info(n_workers=-1)["workers"]
    return client.scheduler_info()["workers"]
