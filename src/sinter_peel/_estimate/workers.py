"""Runs jobs on copies of one experiment, in this process or on an executor."""

import contextlib
import dataclasses
import multiprocessing
import os
import pickle
import signal
import threading
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from sinter_peel._estimate.experiment import Experiment, Setup
from sinter_peel._model.text import PicklableModel

Result = TypeVar("Result")
Job = Callable[[Experiment], Result]

# A worker in another process is not told when a run ends, so it waits this long for the next job.
_SECONDS_KEPT = 20
_recipes: "weakref.WeakValueDictionary[str, _Recipe]" = weakref.WeakValueDictionary()


class _Recipe:
    """Holds an experiment for each thread, since one is dear to compile."""

    def __init__(self, name: str, setup: bytes, decoder: Any) -> None:
        self._arguments, self._built = (name, setup, decoder), threading.local()
        self.keeper: threading.Timer | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _recipe_in_worker, self._arguments  # The executor pickles the decoder its own way.

    def experiment(self) -> Experiment:
        if not hasattr(self._built, "experiment"):
            _, setup, decoder = self._arguments
            self._built.experiment = Experiment(pickle.loads(zlib.decompress(setup)), decoder)
        return self._built.experiment  # type: ignore[no-any-return]


def _recipe_in_worker(name: str, setup: bytes, decoder: Any) -> _Recipe:
    return _recipes.setdefault(name, _Recipe(name, setup, decoder))


class Workers:
    def __init__(self, setup: Setup, decoder: Any, executor: Executor | None) -> None:
        self._executor = executor
        if executor is not None:
            packed = pickle.dumps(dataclasses.replace(setup, dem=PicklableModel(setup.dem)))
            self._recipe = _Recipe(uuid.uuid4().hex, zlib.compress(packed, level=1), decoder)
        self.experiment = Experiment(setup, decoder)

    def run(self, jobs: Sequence[Job[Result]]) -> list[Result]:
        if self._executor is None:
            return [job(self.experiment) for job in jobs]
        futures = []
        try:
            for job in jobs:
                futures.append(self._executor.submit(_work, self._recipe, job))
            return [future.result() for future in futures]
        except BrokenExecutor as error:
            raise ChildProcessError(
                "A worker process ended. Workers import the script, so it must keep its work under "
                '`if __name__ == "__main__":`. Otherwise the decoder crashed or ran out of memory: '
                "try one process."
            ) from error
        finally:
            for future in futures:
                future.cancel()


def _work(recipe: _Recipe, job: Job[Result]) -> Result:
    try:
        return job(recipe.experiment())
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # It would break the pool, and hide its own message.
            raise RuntimeError(f"{type(error).__name__}: {error}") from None
        raise
    finally:
        if recipe in _recipes.values():
            _keep(recipe)


def _keep(recipe: _Recipe) -> None:
    if recipe.keeper:
        recipe.keeper.cancel()
    recipe.keeper = keeper = threading.Timer(_SECONDS_KEPT, setattr, (recipe, "keeper", None))
    keeper.daemon = True
    keeper.start()


@contextlib.contextmanager
def process_pool(processes: int, decoder: Any) -> Iterator[Executor | None]:
    """A pool whose workers end with this block, or with this process, even in mid-job."""
    if processes == 1:
        yield None
        return
    try:
        pickle.dumps(decoder)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ValueError(
            f"To reach a worker the decoder must be pickled, which failed: {error}. Define its "
            "class at the top level of a module, or use one process."
        ) from error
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
