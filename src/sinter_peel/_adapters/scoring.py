"""Runs any sinter decoder on packed shots, and scores it by sinter's rules."""

import pathlib
import tempfile
from typing import Any, NamedTuple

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
    return answers[:, :width] ^ flips, _are_zero(answers[:, width:]), answers.shape[1] > width


class Scores(NamedTuple):
    """For each shot. A discarded one has not failed."""

    failed: NDArray[np.bool_]
    kept: NDArray[np.bool_]
    decibels: NDArray[np.float64] | None = None

    def stats(self, rows: slice = slice(None)) -> sinter.AnonTaskStats:
        """With any histogram of the kept shots: `C17` right and `E17` wrong, at 17 dB."""
        failed, kept = self.failed[rows], self.kept[rows]
        errors, discards = int(np.count_nonzero(failed)), len(kept) - int(np.count_nonzero(kept))
        stats = sinter.AnonTaskStats(shots=len(kept), errors=errors, discards=discards)
        if self.decibels is not None:
            bins = np.rint(self.decibels[rows].clip(-_MAX_DECIBELS, _MAX_DECIBELS)).astype(int)
            for letter, chosen in (("C", kept & ~failed), ("E", failed)):
                for value, count in zip(*np.unique(bins[chosen], return_counts=True), strict=True):
                    stats.custom_counts[f"{letter}{value}"] = int(count)
        return stats


def score(compiled: Any, task: sinter.Task, events: Bytes, flips: Bytes) -> Scores:
    """Finds errors and discards, under the task's postselection."""
    kept, rows = _passing(task, events)
    wrong, is_wanted, _ = mistakes(compiled, task.decoder, events[rows], flips[rows])
    return _scores(task, kept, rows, wrong, is_wanted)


def score_by_confidence(
    decoder: DemDecoder, limit: float | None, task: sinter.Task, events: Bytes, flips: Bytes
) -> Scores:
    (kept, rows), decibels = _passing(task, events), np.zeros(len(events))
    answers, decibels[rows] = decoder.decode_batch(events[rows], True, True, return_confidence=True)
    is_wanted = decibels[rows] >= (-np.inf if limit is None else limit)
    return _scores(task, kept, rows, answers ^ flips[rows], is_wanted)._replace(decibels=decibels)


def _passing(task: sinter.Task, events: Bytes) -> tuple[NDArray[np.bool_], Any]:
    """Whether each shot is to be decoded, and an index of those. A slice copies nothing."""
    kept = passes(task.postselection_mask, events)
    return kept, slice(None) if kept.all() else np.flatnonzero(kept)


def _scores(
    task: sinter.Task, kept: NDArray[np.bool_], rows: Any, wrong: Bytes, is_wanted: Any
) -> Scores:
    failed = np.zeros_like(kept)
    kept[rows] = is_wanted & passes(task.postselected_observables_mask, wrong)
    failed[rows] = kept[rows] & ~_are_zero(wrong)
    return Scores(failed, kept)


def passes(mask: Bytes | None, rows: Bytes) -> NDArray[np.bool_]:
    """Whether each row has none of the mask's bits."""
    return np.ones(len(rows), np.bool_) if mask is None else _are_zero(rows & mask)


def _are_zero(rows: Bytes) -> NDArray[np.bool_]:
    """NumPy reduces short rows ten times as fast if they are stored by column."""
    return np.asarray(~(np.asfortranarray(rows) if rows.shape[1] < 16 else rows).any(axis=1))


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
