"""Checks the arguments of `collect_on_dask`, and connects to the cluster."""

import contextlib
import importlib.util
import json
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import sinter
import tqdm

from sinter_peel._adapters.dask import worker
from sinter_peel._adapters.dask.dispatch import Dispatcher
from sinter_peel._adapters.dask.ledger import FilePath, Ledger
from sinter_peel._adapters.dask.schedule import Quota, Run
from sinter_peel._adapters.names import sinter_decoders, sinter_samplers
from sinter_peel._model.foreign import as_stim
from sinter_peel._model.text import text_of

if TYPE_CHECKING:
    import distributed


def collect_on_dask(
    tasks: Iterable[sinter.Task],
    client: "distributed.Client | None" = None,
    *,
    decoders: Iterable[str] | None = None,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: FilePath | None = None,
    existing_data_filepaths: Iterable[FilePath] = (),
    custom_decoders: Mapping[str, sinter.Decoder | sinter.Sampler] | None = None,
    max_batch_size: int | None = None,
    max_batch_seconds: float | None = None,
    num_workers: int | None = None,
    print_progress: bool = False,
    progress_callback: Callable[[sinter.Progress], None] | None = None,
) -> list[sinter.TaskStats]:
    """Does the work of `sinter.collect` on a dask cluster. Needs the `dask` extra.

    Tasks get the same strong ids as in sinter, so either can resume the other's file.

    Args:
        tasks: What to sample. A task's `collection_options` tighten the limits below.
        client: The cluster, whose workers need sinter_peel installed. It is left running.
            By default a cluster is started on 127.0.0.1, with no dashboard, and closed again.
        decoders: The decoders for each task that names none. The default is "greedy_peel".
        max_shots: The shots per task, saved ones included. Needed here or in each task.
        max_errors: Stops a task early. The batches then under way still count.
        save_resume_filepath: A CSV file that is read first, and gains a line per batch.
        existing_data_filepaths: CSV files that count towards the limits, and are only read.
        custom_decoders: Picklable decoders or samplers by name, beside ours and sinter's.
        max_batch_size: The most shots in a batch. By default only time limits a batch.
        max_batch_seconds: The time that batches grow to take. The default is 5.
        num_workers: The size of the default cluster. The default is one worker per core.
        print_progress: Whether to show progress on standard error.
        progress_callback: Called after each batch has been saved.

    Returns:
        The totals for each task, and for any other task in the files that were read.

    Raises:
        ImportError: dask.distributed is not installed.
        TypeError: An argument has the wrong type.
        ValueError: A limit or decoder is missing, a task is given twice, or a file is damaged.
    """
    if importlib.util.find_spec("distributed") is None:
        raise ImportError(
            "collect_on_dask needs dask.distributed. Install sinter_peel's `dask` extra, "
            "or run `pip install distributed`."
        )
    if client is not None and num_workers is not None:
        raise ValueError("num_workers sizes the default cluster, so it cannot go with a client.")
    limits = sinter.CollectionOptions(
        max_shots=_count("max_shots", max_shots, least=0),
        max_errors=_count("max_errors", max_errors, least=0),
        max_batch_size=_count("max_batch_size", max_batch_size, least=1),
        max_batch_seconds=max_batch_seconds,
    )
    num_workers = _count("num_workers", num_workers, least=1)
    known = {
        **sinter.BUILT_IN_SAMPLERS,
        **sinter_decoders(),
        **sinter_samplers(),
        **(custom_decoders or {}),
    }
    plans = list(_plan(tasks, decoders, known, limits))
    if isinstance(existing_data_filepaths, str | os.PathLike):
        existing_data_filepaths = [existing_data_filepaths]
    ledger = Ledger(save_resume_filepath, existing_data_filepaths)

    with (
        _connect(client, num_workers) as cluster,
        tqdm.tqdm(unit=" shots", unit_scale=True, disable=not print_progress) as progress,
    ):

        def report(stats: sinter.TaskStats, tasks_left: int) -> None:
            status = f"{tasks_left} of {len(plans)} tasks left"
            progress.set_postfix_str(status, refresh=False)
            progress.update(stats.shots)
            if progress_callback is not None:
                progress_callback(sinter.Progress(new_stats=(stats,), status_message=status))

        Run(cluster, _prepare(cluster, plans, ledger), ledger, report).run()
    return list(ledger.totals.values())


def _count(name: str, value: Any, *, least: int) -> int | None:
    if value is None:
        return None
    # Billions of shots are naturally written as 1e9.
    if not (isinstance(value, numbers.Integral) or (isinstance(value, float) and value % 1 == 0)):
        raise TypeError(f"{name} must be a whole number, but got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but got {value!r}.")
    return int(value)


def _plan(
    tasks: Iterable[sinter.Task],
    decoders: Iterable[str] | None,
    known: Mapping[str, Any],
    limits: sinter.CollectionOptions,
) -> Iterator[tuple[worker.Job, sinter.CollectionOptions]]:
    """Checks all that can be checked without a cluster, and reads files that only we can see."""
    from distributed.protocol.pickle import dumps  # It also takes classes from a script.

    if decoders is None:
        decoders = "greedy_peel"
    default_names = [decoders] if isinstance(decoders, str) else list(decoders)
    if not default_names:
        raise ValueError("decoders is empty. Name a decoder, or leave the argument out.")
    for task in [tasks] if isinstance(tasks, sinter.Task) else tasks:
        if not isinstance(task, sinter.Task):
            raise TypeError(f"tasks must hold sinter.Task objects, but got {type(task).__name__}.")
        options = task.collection_options.combine(limits)
        if options.max_shots is None:
            raise ValueError("Give max_shots, here or in every task's collection_options.")
        options = sinter.CollectionOptions(
            **{**vars(options), "max_shots": _count("max_shots", options.max_shots, least=0)}
        )
        json.dumps(task.json_metadata, sort_keys=True)  # As the CSV file will need.
        if task.circuit is None and task.circuit_path is not None:
            circuit = task.circuit_path.read_text("utf-8-sig") + "\n"
        else:
            circuit = text_of(as_stim(task.circuit))
        dem = as_stim(task.detector_error_model)
        for name in default_names if task.decoder is None else [task.decoder]:
            if name not in known:
                raise ValueError(
                    f"No decoder is called {name!r}. Choose from {sorted(known)}, or pass it in "
                    "custom_decoders."
                )
            job = worker.Job(
                circuit=circuit,
                dem=None if dem is None else text_of(dem),
                decoder_name=name,
                pickled_decoder=dumps(known[name]),
                postselection_mask=task.postselection_mask,
                postselected_observables_mask=task.postselected_observables_mask,
                json_metadata=task.json_metadata,
            )
            yield job, options


@contextlib.contextmanager
def _connect(client: Any, num_workers: int | None) -> Iterator[Any]:
    import distributed
    from dask.system import CPU_COUNT

    if client is not None:
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise TypeError(
                f"client must be a synchronous distributed.Client or None, but got {client!r}."
            )
        yield client
        return
    with (
        distributed.LocalCluster(
            n_workers=num_workers or CPU_COUNT,
            threads_per_worker=1,  # stim holds the GIL while it samples.
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # With no dashboard, the scheduler's health page still wants a port: by default 8787.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as own_client,
    ):
        yield own_client


def _apply(client: Any, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    """Returns a completed future of `function(item)` for each item."""
    dispatcher: Dispatcher[int] = Dispatcher(client)
    for index, item in enumerate(items):
        dispatcher.submit(index, function, item)
    futures = {}
    for index, future in dispatcher.arrivals():
        if future.status == "error":
            future.result()
        futures[index] = future
        dispatcher.close(index)
    return [futures[index] for index in range(len(items))]


def _prepare(
    client: Any, plans: list[tuple[worker.Job, sinter.CollectionOptions]], ledger: Ledger
) -> list[Quota]:
    """Has the cluster derive each task's model and strong id."""
    jobs = _apply(client, worker.with_model, [job for job, _ in plans])
    strong_ids = client.gather(_apply(client, worker.strong_id, jobs))
    quotas: dict[str, Quota] = {}
    for (job, options), future, strong_id in zip(plans, jobs, strong_ids, strict=True):
        if strong_id in quotas:
            raise ValueError(
                f"The task with decoder {job.decoder_name!r} and json_metadata "
                f"{job.json_metadata!r} is given twice. Remove one, or change its json_metadata."
            )
        no_shots = sinter.TaskStats(strong_id, job.decoder_name, job.json_metadata)
        quotas[strong_id] = Quota(future, ledger.totals.setdefault(strong_id, no_shots), options)
    return list(quotas.values())
