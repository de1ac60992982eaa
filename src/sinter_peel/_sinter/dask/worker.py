"""What runs on a dask worker: preparing a task, and sampling and decoding one batch."""

import dataclasses
import pathlib
import pickle
import tempfile
import threading
import time
from typing import Any

import numpy as np
import numpy.typing as npt
import sinter
import stim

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
        dem = self._task.detector_error_model
        try:
            self._decoder = decoder.compile_decoder_for_dem(dem=dem)
        except NotImplementedError:
            self._decoder = _FileDecoder(decoder, dem)

    def sample(self, shots: int, seed: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        source = self._circuit.compile_detector_sampler(seed=seed)
        total = sinter.AnonTaskStats()
        while total.shots < shots:
            count = min(self._shots_per_call, shots - total.shots)
            stats = self._sampler.sample(count) if self._sampler else self._decode(source, count)
            if stats.shots < 1:
                raise ValueError(f"The sampler {self._task.decoder!r} took no shots.")
            total += stats
        return dataclasses.replace(total, seconds=time.monotonic() - start)

    def _decode(self, source: stim.CompiledDetectorSampler, shots: int) -> sinter.AnonTaskStats:
        """Scores shots by sinter's rules for postselection and discards."""
        assert self._decoder is not None
        events, flips = source.sample(shots, bit_packed=True, separate_observables=True)
        if self._task.postselection_mask is not None:
            kept = ~np.any(events & self._task.postselection_mask, axis=1)
            events, flips = events[kept], flips[kept]
        answers = self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        rows, width = flips.shape
        if answers.dtype != np.uint8 or answers.shape not in ((rows, width), (rows, width + 1)):
            raise ValueError(
                f"The decoder {self._task.decoder!r} returned {answers.dtype} of shape "
                f"{answers.shape}, but uint8 of shape {flips.shape} is needed."
            )
        mistakes = answers[:, :width] ^ flips
        kept = ~np.any(answers[:, width:], axis=1)  # An extra byte asks for a discard.
        if self._task.postselected_observables_mask is not None:
            kept &= ~np.any(mistakes & self._task.postselected_observables_mask, axis=1)
        errors = int(np.any(mistakes[kept], axis=1).sum())
        return sinter.AnonTaskStats(shots=shots, errors=errors, discards=shots - int(kept.sum()))


class _FileDecoder:
    """Adapts a decoder that has only the file route, as ldpc's have."""

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem
        self._dem_text = f"{text_of(dem)}\n"

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: _Bits) -> _Bits:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name:
            folder = pathlib.Path(name)
            # stim's and NumPy's own writers can miss a full disk.
            (folder / "model.dem").write_text(self._dem_text, "utf-8")
            (folder / "events.b8").write_bytes(bit_packed_detection_event_data.tobytes())
            self._decoder.decode_via_files(
                num_shots=shots,
                num_dets=self._dem.num_detectors,
                num_obs=self._dem.num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder,
            )
            flips = np.fromfile(folder / "flips.b8", dtype=np.uint8)
        width = (self._dem.num_observables + 7) // 8
        if flips.size != shots * width:
            raise OSError(
                f"{type(self._decoder).__name__} wrote {flips.size} bytes of predictions where "
                f"{shots * width} are needed. Check that {folder.parent} has space."
            )
        return flips.reshape(shots, width)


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
