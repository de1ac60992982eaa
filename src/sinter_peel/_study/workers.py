"""Runs jobs on copies of one experiment, in this process or in several."""

import contextlib
import multiprocessing
import multiprocessing.connection
import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import stim

from sinter_peel._model.text import text_of
from sinter_peel._study.experiment import Experiment

Result = TypeVar("Result")
Job = Callable[[Experiment], Result]


class Workers(contextlib.AbstractContextManager["Workers"]):
    """The standard pools either hang when a worker dies, or cannot stop one in mid-job."""

    def __init__(self, dem: stim.DetectorErrorModel, decoder: Any, processes: int) -> None:
        self._count = processes
        self._processes: dict[Any, Any] = {}  # By the connection to each.
        try:
            # Before compiling, which may leave something on the decoder that does not pickle.
            self._recipe = pickle.dumps((text_of(dem), decoder)) if processes > 1 else b""
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                f"With processes={processes} the decoder must be pickled, which failed: {error}. "
                "Define its class at the top level of a module, or pass processes=1."
            ) from error
        self.experiment = Experiment(dem, decoder)

    def __exit__(self, *_: object) -> None:
        for connection, process in self._processes.items():
            process.kill()
            process.join()
            connection.close()

    def run(self, jobs: Sequence[Job[Result]]) -> Iterator[tuple[int, Result]]:
        """Yields each job's index and result, as they finish."""
        if self._count == 1:
            yield from enumerate(job(self.experiment) for job in jobs)
            return
        waiting = list(enumerate(jobs))[::-1]
        running: dict[Any, int] = {}
        self._start(min(self._count, len(jobs)))
        while waiting or running:
            for connection in self._processes:
                if waiting and connection not in running:
                    running[connection], job = waiting.pop()
                    with self._watching(connection):
                        connection.send(job)
            ready: Any = multiprocessing.connection.wait(list(running))[0]
            with self._watching(ready):
                result, error = ready.recv()
            if error is not None:
                raise error
            yield running.pop(ready), result

    def _start(self, count: int) -> None:
        context, started = multiprocessing.get_context("spawn"), []
        while len(self._processes) < count:
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._processes[ours] = process
            started.append(ours)
        for connection in started:
            with self._watching(connection):
                connection.send_bytes(self._recipe)

    @contextlib.contextmanager
    def _watching(self, connection: Any) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            process = self._processes[connection]
            process.join(5)
            raise ChildProcessError(
                f"A worker process ended with status {process.exitcode}. Workers import the "
                'script, so it must keep its work under `if __name__ == "__main__":`. Otherwise '
                "the decoder crashed or ran out of memory: try one process."
            ) from None


def _serve(connection: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C too, and ends us.
    with contextlib.suppress(EOFError, OSError):
        recipe, experiment = connection.recv_bytes(), None
        while job := connection.recv():
            reply: tuple[Any, Exception | None]
            try:
                if experiment is None:
                    text, decoder = pickle.loads(recipe)
                    experiment = Experiment(stim.DetectorErrorModel(text), decoder)
                reply = job(experiment), None
            except Exception as error:
                reply = None, _portable(error)
            connection.send(reply)


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
