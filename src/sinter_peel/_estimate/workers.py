"""Runs jobs on copies of one experiment, in this process or on an executor."""

import concurrent.futures
import contextlib
import copy
import multiprocessing
import os
import pickle
import signal
import threading
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import stim

from sinter_peel._estimate.experiment import Experiment, Masks
from sinter_peel._model.text import text_of

Result = TypeVar("Result")
Job = Callable[[Experiment], Result]

# Each thread of a worker keeps the latest run's experiment, which is dear to compile.
_latest = threading.local()


class Workers:
    """
    Attributes:
        count: How many jobs can run at once, or None where that is the executor's secret.
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        decoder: Any,
        masks: Masks,
        executor: Executor | None,
        count: int | None,
    ) -> None:
        self._executor, self.count = executor, count
        if executor is not None:
            self._run = uuid.uuid4().hex
            self._recipe = zlib.compress(_pickled((text_of(dem), decoder, masks)), level=1)
        self.experiment = Experiment(dem, _copy_of(decoder), masks)

    def run(self, jobs: Sequence[Job[Result]]) -> Iterator[tuple[int, Result]]:
        """Yields each job's index and result, as they finish."""
        if self._executor is None:
            yield from enumerate(job(self.experiment) for job in jobs)
            return
        futures: dict[Future[Result], int] = {}
        try:
            for index, job in enumerate(jobs):
                futures[self._executor.submit(_work, self._run, self._recipe, job)] = index
            for future in concurrent.futures.as_completed(futures):
                yield futures[future], future.result()
        except BrokenExecutor as error:
            raise ChildProcessError(
                "A worker process ended. Workers import the script, so it must keep its work under "
                '`if __name__ == "__main__":`. Otherwise the decoder crashed or ran out of memory: '
                "try one process."
            ) from error
        finally:
            for future in futures:
                future.cancel()


@contextlib.contextmanager
def process_pool(processes: int) -> Iterator[Executor | None]:
    """A pool whose workers end with this block, or with this process, even in mid-job."""
    if processes == 1:
        yield None
        return
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ours, ProcessPoolExecutor(processes, context, _follow, (theirs,)) as pool:
        try:
            yield pool
        except BaseException:
            ours.close()
            raise


def _follow(lifeline: Connection) -> None:
    """Only the parent holds the other end, which closes however it dies."""

    def wait() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C too, and ends us.
    threading.Thread(target=wait, daemon=True).start()


def _copy_of(decoder: Any) -> Any:
    """Some decoders keep on themselves what they build, and then no longer pickle."""
    try:
        return copy.copy(decoder)
    except (TypeError, copy.Error, pickle.PicklingError):  # An extension's class may forbid it.
        return decoder


def _pickled(recipe: object) -> bytes:
    try:
        return pickle.dumps(recipe)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"To reach a worker the decoder must be pickled, which failed: {error}. Define its "
            "class at the top level of a module, or use one process and no executor."
        ) from error


def _work(run: str, recipe: bytes, job: Job[Result]) -> Result:
    try:
        if getattr(_latest, "run", None) != run:
            text, decoder, masks = pickle.loads(zlib.decompress(recipe))
            _latest.experiment = Experiment(stim.DetectorErrorModel(text), decoder, masks)
            _latest.run = run
        return job(_latest.experiment)
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # It would break the pool, and hide its own message.
            raise RuntimeError(f"{type(error).__name__}: {error}") from None
        raise
