"""Runs any sinter decoder on packed shots, and scores it by sinter's rules."""

import pathlib
import tempfile
from typing import Any

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from sinter_peel._base.bits import Bytes
from sinter_peel._decoders.dem import DemDecoder
from sinter_peel._model.text import text_of

_MAX_DECIBELS = 200  # Surer shots share a key, which keeps the lines of a CSV file short.


def compile_decoder(decoder: Any, dem: stim.DetectorErrorModel) -> Any:
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        return FileDecoder(decoder, dem)


def mistakes(
    compiled: Any, name: str | None, events: Bytes, flips: Bytes
) -> tuple[Bytes, NDArray[np.bool_], bool]:
    """Each shot's mispredicted observables, whether it is kept, and whether it could not be."""
    answers = np.asarray(compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events))
    rows, width = flips.shape
    if answers.dtype != np.uint8 or answers.shape not in ((rows, width), (rows, width + 1)):
        raise ValueError(
            f"The decoder {name!r} returned {answers.dtype} of shape {answers.shape}, but uint8 "
            f"of shape {flips.shape} is needed."
        )
    # An extra byte asks for a discard.
    kept = np.asarray(~answers[:, width:].any(axis=1))
    return answers[:, :width] ^ flips, kept, answers.shape[1] > width


def score(compiled: Any, task: sinter.Task, events: Bytes, flips: Bytes) -> sinter.AnonTaskStats:
    """Counts errors and discards, under the task's postselection."""
    shots = len(events)
    wrong, kept, _ = mistakes(compiled, task.decoder, *_passing(task, events, flips))
    kept &= passes(task.postselected_observables_mask, wrong)
    return _stats(shots, np.asarray(wrong[kept].any(axis=1)))


def score_by_confidence(
    decoder: DemDecoder, limit: float | None, task: sinter.Task, events: Bytes, flips: Bytes
) -> sinter.AnonTaskStats:
    """As `score`, with a histogram of the kept shots: `C17` right and `E17` wrong, at 17 dB."""
    shots = len(events)
    events, flips = _passing(task, events, flips)
    predictions, decibels = decoder.decode_batch(events, True, True, return_confidence=True)
    wrong = predictions ^ flips
    kept = passes(task.postselected_observables_mask, wrong)
    if limit is not None:
        kept &= decibels >= limit
    failed = np.asarray(wrong[kept].any(axis=1))
    bins = np.rint(np.clip(decibels[kept], -_MAX_DECIBELS, _MAX_DECIBELS)).astype(np.int64)
    stats = _stats(shots, failed)
    for letter, chosen in (("C", ~failed), ("E", failed)):
        for value, count in zip(*np.unique(bins[chosen], return_counts=True), strict=True):
            stats.custom_counts[f"{letter}{value}"] = int(count)
    return stats


def _passing(task: sinter.Task, events: Bytes, flips: Bytes) -> tuple[Bytes, Bytes]:
    if task.postselection_mask is None:
        return events, flips
    passed = passes(task.postselection_mask, events)
    return events[passed], flips[passed]


def passes(mask: Bytes | None, rows: Bytes) -> NDArray[np.bool_]:
    """Whether each row has none of the mask's bits."""
    if mask is None:
        return np.ones(len(rows), dtype=np.bool_)
    return np.asarray(~np.any(rows & mask, axis=1))


def _stats(shots: int, failed: NDArray[np.bool_]) -> sinter.AnonTaskStats:
    """`failed` has an entry for each kept shot."""
    return sinter.AnonTaskStats(shots=shots, errors=int(failed.sum()), discards=shots - len(failed))


class FileDecoder:
    """Adapts a decoder that has only the file route, as ldpc's have."""

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem
        self._dem_text = f"{text_of(dem)}\n"

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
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
