"""What runs on a dask worker: preparing a task, and sampling and decoding one batch."""

import dataclasses
import pickle
import threading
import time
from typing import Any

import numpy as np
import numpy.typing as npt
import sinter
import stim

from sinter_peel._adapters import scoring
from sinter_peel._model.circuit import model_of_circuit
from sinter_peel._model.text import text_of

# sinter's own batch size. It bounds the memory of a batch, however many shots that has.
_SHOTS_PER_CALL = 1024
# A long circuit gets fewer shots in a call.
_EVENT_BITS_PER_CALL = 1 << 28

_Bits = npt.NDArray[np.uint8]


@dataclasses.dataclass(frozen=True)
class Job:
    """A task as it travels. It holds text, because pickling a circuit rounds its probabilities."""

    circuit: str
    dem: str | None
    decoder_name: str
    # dask would unpickle it in a worker's main loop, which a missing module ends, again and again.
    pickled_decoder: bytes
    postselection_mask: _Bits | None
    postselected_observables_mask: _Bits | None
    json_metadata: Any

    def to_task(self) -> sinter.Task:
        return sinter.Task(
            circuit=stim.Circuit(self.circuit),
            detector_error_model=stim.DetectorErrorModel(self.dem),
            decoder=self.decoder_name,
            postselection_mask=self.postselection_mask,
            postselected_observables_mask=self.postselected_observables_mask,
            json_metadata=self.json_metadata,
        )


def with_model(job: Job) -> Job:
    if job.dem is not None:
        return job
    dem = model_of_circuit(stim.Circuit(job.circuit), any_length=True)
    return dataclasses.replace(job, dem=text_of(dem))


def strong_id(job: Job) -> str:
    return job.to_task().strong_id()


class _CompiledJob:
    def __init__(self, job: Job) -> None:
        self._task = job.to_task()
        self._circuit: stim.Circuit = self._task.circuit
        assert self._circuit is not None
        fitting = _EVENT_BITS_PER_CALL // (1 + self._circuit.num_detectors)
        self._shots_per_call = max(1, min(fitting, _SHOTS_PER_CALL))
        self._sampler = self._decoder = None
        decoder = pickle.loads(job.pickled_decoder)
        if isinstance(decoder, sinter.Sampler):
            self._sampler = decoder.compiled_sampler_for_task(self._task)
            return
        self._decoder = scoring.compile_decoder(decoder, self._task.detector_error_model)

    def sample(self, shots: int, seed: int) -> sinter.AnonTaskStats:
        start, name, masks = time.monotonic(), self._task.decoder, scoring.masks_of(self._task)
        source = self._circuit.compile_detector_sampler(seed=seed)
        total = sinter.AnonTaskStats()
        while total.shots < shots:
            count = min(self._shots_per_call, shots - total.shots)
            if self._sampler:
                stats = self._sampler.sample(count)
            else:
                drawn = source.sample(count, bit_packed=True, separate_observables=True)
                stats = scoring.score(self._decoder, name, masks, *drawn).stats()
            if stats.shots < 1:
                raise ValueError(f"The sampler {name!r} took no shots.")
            total += stats
        return dataclasses.replace(total, seconds=time.monotonic() - start)


# By run, then by (task, thread): other people's decoders need not be thread-safe.
_compiled: dict[str, dict[tuple[int, int], _CompiledJob]] = {}


def sample_batch(
    job: Job, *, run: str, task: int, shots: int, seed: int, finished_tasks: frozenset[int]
) -> sinter.AnonTaskStats:
    cache = _compiled.setdefault(run, {})
    for key in list(cache):
        if key[0] in finished_tasks:
            cache.pop(key, None)
    key = (task, threading.get_ident())
    if (compiled := cache.get(key)) is None:
        compiled = cache[key] = _CompiledJob(job)
    return compiled.sample(shots, seed)


def forget(run: str) -> None:
    _compiled.pop(run, None)
