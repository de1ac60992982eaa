"""Keeps a cluster supplied with batches until every task has its shots or its errors."""

import contextlib
import dataclasses
import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import sinter

from sinter_peel._adapters.dask import worker
from sinter_peel._adapters.dask.dispatch import Dispatcher
from sinter_peel._adapters.dask.ledger import Ledger

_FIRST_BATCH_SHOTS = 64
_BATCH_GROWTH = 16
_BATCH_SECONDS = 5.0
_BATCHES_PER_THREAD = 2  # One runs while the next is on its way.
_SALVAGE_SECONDS = 2.0


@dataclasses.dataclass
class Quota:
    """One task: what it needs, what it has, and what is under way."""

    job: Any  # A future of `worker.Job`, which dask recomputes if its worker dies.
    total: sinter.TaskStats
    options: sinter.CollectionOptions
    pending_shots: int = 0
    batch_shots: int = 0

    def next_batch_shots(self, slots: int) -> int:
        """Returns 0 if the batches under way should be enough."""
        assert self.options.max_shots is not None
        wanted = self.options.max_shots - self.total.shots
        if self.options.max_errors is not None:
            errors_left = self.options.max_errors - self.total.errors
            if errors_left <= 0:
                return 0
            if self.total.errors:
                wanted = min(wanted, -(-errors_left * self.total.shots // self.total.errors))
        first = self.options.start_batch_size or _FIRST_BATCH_SHOTS
        fair_share = max(first, wanted // slots)  # So that the last batches end together.
        largest = self.options.max_batch_size or wanted
        return max(
            0, min(self.batch_shots or first, fair_share, largest, wanted - self.pending_shots)
        )

    def is_finished(self) -> bool:
        return not self.pending_shots and not self.next_batch_shots(slots=1)

    def resize_batches(self, batch: sinter.AnonTaskStats) -> None:
        seconds = self.options.max_batch_seconds or _BATCH_SECONDS
        fitting = int(batch.shots * seconds / max(batch.seconds, 1e-9))
        self.batch_shots = max(1, min(fitting, max(self.batch_shots, batch.shots * _BATCH_GROWTH)))


class _Batch(NamedTuple):
    task: int
    shots: int
    seed: int


class Run:
    """Only this object counts shots, once per batch, however often dask had to compute it."""

    def __init__(
        self,
        client: Any,
        quotas: list[Quota],
        ledger: Ledger,
        report: Callable[[sinter.TaskStats, int], None],
    ) -> None:
        self._client = client
        self._unfinished = {i: quota for i, quota in enumerate(quotas) if not quota.is_finished()}
        self._finished: frozenset[int] = frozenset()
        self._ledger = ledger
        self._report = report
        self._pending: Dispatcher[_Batch] = Dispatcher(client)
        self._name = secrets.token_hex(8)
        # Counting up keeps a run's seeds distinct. The random start keeps runs apart.
        self._seed = secrets.randbits(64)

    def run(self) -> None:
        try:
            self._submit_batches()
            for batch, future in self._pending.arrivals():
                stats = self._record(batch, future.result())
                self._submit_batches()
                self._report(stats, len(self._unfinished))
        finally:
            self._wind_down()

    def _submit_batches(self) -> None:
        slots = _BATCHES_PER_THREAD * max(1, self._pending.running_threads())
        # Taking the tasks in order keeps few of them compiled at a time.
        for index, quota in self._unfinished.items():
            while len(self._pending) < slots and (shots := quota.next_batch_shots(slots)):
                self._seed = (self._seed + 1) % 2**64
                self._pending.submit(
                    _Batch(index, shots, self._seed),
                    worker.sample_batch,
                    quota.job,
                    run=self._name,
                    task=index,
                    shots=shots,
                    seed=self._seed,
                    finished_tasks=self._finished,
                )
                quota.pending_shots += shots

    def _record(self, batch: _Batch, result: sinter.AnonTaskStats) -> sinter.TaskStats:
        with _interrupts_deferred():
            self._pending.close(batch)
            index = batch.task
            quota = self._unfinished[index]
            stats = quota.total.with_edits(**vars(result))
            self._ledger.record(stats)
            quota.total = self._ledger.totals[stats.strong_id]
            quota.pending_shots -= batch.shots
            quota.resize_batches(result)
            if quota.is_finished():
                del self._unfinished[index]
                self._finished |= {index}
                quota.job = None  # Lets the cluster drop its copies.
        return stats

    def _wind_down(self) -> None:
        """Saves the batches that have finished, cancels the rest, and frees the workers."""
        # The cluster may be gone, and that must not hide the error that brought us here.
        for batch, future in self._pending.finished().items():
            with contextlib.suppress(Exception):
                self._record(batch, future.result(timeout=_SALVAGE_SECONDS))
        if self._client.status == "running":
            with contextlib.suppress(Exception):
                self._pending.cancel()
                self._client.run(worker.forget, self._name, on_error="ignore")


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Holds Ctrl-C back, so that it cannot fall between taking a batch and saving it."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, None)
